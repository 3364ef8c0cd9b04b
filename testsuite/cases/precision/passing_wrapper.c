/* A function that returns a new block or its argument, and a hook that is not always a wrapper. */
#include <stdlib.h>
int x, y, *fixed;
void *or_new(void *block) { return block ? block : malloc(8); }
void *from_heap(void) { return malloc(8); }
void *from_static(void) { return &fixed; }
void *(*hooks[])(void) = {from_heap, from_static};
void *get(int which) { return hooks[which](); }
int main(int argc, char **argv) {
  int **a = or_new(0), **b = or_new(a);
  *b = &x;
  int *p = *a;
  *p = 1; // @store x ...
  int **c = get(argc & 1);
  *c = &y; // @store fixed heap
  if (fixed)
    *fixed = 2; // @store y
}
