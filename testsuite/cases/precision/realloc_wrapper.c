/* One function allocates, grows and frees, as in Lua; its callers get their own blocks. */
#include <stdlib.h>
int x, y;
void *resize(void *block, size_t size) {
  if (size == 0) {
    free(block);
    return 0;
  }
  return realloc(block, size);
}
void *checked_resize(void *block, size_t size) {
  void *resized = resize(block, size);
  if (!resized && size)
    abort();
  return resized;
}
int main(void) {
  int **a = checked_resize(0, 8);
  int **b = checked_resize(0, 8);
  *a = &x;
  *b = &y;
  a = checked_resize(a, 4096);
  int *p = *a, *q = *b;
  *p = 1; // @store x
  *q = 2; // @store y
  checked_resize(b, 0);
}
