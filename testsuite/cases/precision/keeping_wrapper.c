/* A wrapper that keeps its block, in a global, an argument or a callee, shares it. */
#include <stdlib.h>
int x, y, z;
void *last, *noted;
void *to_global(void) { return last = malloc(8); }
void *to_argument(void **out) { return *out = malloc(8); }
void note(void *block) { noted = block; }
void *to_callee(void) {
  void *block = malloc(8);
  note(block);
  return block;
}
int main(void) {
  void *out;
  int **a = to_global(), **b = to_argument(&out), **c = to_callee();
  *(int **)last = &x;
  *b = &y;
  *(int **)noted = &z;
  int *p = *a, *q = *(int **)out, *r = *c;
  *p = 1; // @store x ...
  *q = 2; // @store y ...
  *r = 3; // @store z ...
}
