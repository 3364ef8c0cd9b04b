/* The program goes on with its old pointer, having seen that the new block is the same. */
#include <stdlib.h>
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
__attribute__((noipa)) void release(int *block) { free(block); }
__attribute__((noipa)) int is_same(int *p, int *q) { return p == q; }
int main(void) {
  int *old = malloc(4);
  release(old);
  int *new = malloc(4);
  return !is_same(old, new) || both(old, new) != 2;
}
