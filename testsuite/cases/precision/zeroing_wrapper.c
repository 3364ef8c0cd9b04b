/* Wrappers that clear the block, retry, or choose between allocators are wrappers still. */
#include <stdlib.h>
#include <string.h>
int x, y;
size_t total;
void *retry(size_t size) {
  void *block;
  while (!(block = size > 64 ? calloc(1, size) : malloc(size)))
    total = 0;
  total += size;
  return block;
}
void *zeroed(size_t size) { return memset(retry(size), 0, size); }
int main(void) {
  int **a = zeroed(8);
  int **b = zeroed(8);
  *a = &x;
  *b = &y;
  int *p = *a;
  *p = 1; // @store x
}
