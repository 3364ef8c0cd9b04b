/* A pointer is compressed and inflated again, with the program's own allocator. */
#include <stdlib.h>
#include <zlib.h>
int x, count;
void *get(void *data, unsigned items, unsigned size) {
  ++*(int *)data; // @store count
  return calloc(items, size);
}
void put(void *data, void *block) { free(block); }
int main(void) {
  int *sent = &x, *received = 0;
  unsigned char packed[64];
  z_stream stream = {.zalloc = get, .zfree = put, .opaque = &count};
  deflateInit(&stream, 1);
  stream.next_in = (void *)&sent, stream.avail_in = sizeof sent;
  stream.next_out = packed, stream.avail_out = sizeof packed;
  deflate(&stream, Z_FINISH);
  unsigned char *end = stream.next_out;
  *end = 0; // @store packed
  deflateEnd(&stream);
  uLongf size = sizeof received;
  uncompress((void *)&received, &size, packed, end - packed);
  *received = 1; // @store x ...
}
