/* The program calls the allocator that zlib has filled in. A wrapper whose address is taken gives
   each call through a pointer an object, which zlib's blocks are not. */
// flags: -fstrict-aliasing
#include <stdlib.h>
#include <zlib.h>
static void *get(void *data, unsigned items, unsigned size) { return calloc(items, size); }
alloc_func volatile other = get;
static void use(z_stream *stream) {
  char *block = stream->zalloc(stream->opaque, 1, 8); // @call unknown ...
  *block = 1; // @store unknown ...
  stream->zfree(stream->opaque, block); // @call unknown ...
}
int main(void) {
  z_stream packing = {0}, unpacking = {0};
  deflateInit(&packing, 6);
  inflateInit2(&unpacking, 15);
  use(&packing);
  use(&unpacking);
  free(other(0, 1, 1));
  return deflateEnd(&packing) || inflateEnd(&unpacking);
}
