/* A wrapper that puts the size before the block, as in SQLite. */
#include <stdlib.h>
int x, y;
void *sized(size_t size) {
  size_t *block = malloc(size + sizeof *block);
  if (block)
    *block++ = size;
  return block;
}
int main(void) {
  int **a = sized(8);
  int **b = sized(8);
  *a = &x;
  *b = &y;
  int *p = *a;
  *p = 1; // @store x
}
