/* A wrapper returns its block in a struct, as an integer, or past a recursive retry. */
#include <stdint.h>
#include <stdlib.h>
struct span { int **data; size_t size; };
int x, y, z;
struct span in_struct(size_t size) { return (struct span){malloc(size), size}; }
uintptr_t as_integer(void) { return (uintptr_t)malloc(32) + 15 & ~(uintptr_t)15; }
void *retrying(int tries) { return tries ? retrying(tries - 1) : malloc(8); }
int main(void) {
  int **a = in_struct(8).data, **b = (int **)as_integer(), **c = retrying(2);
  *a = &x;
  *b = &y;
  *c = &z;
  int *p = *a, *q = *b, *r = *c;
  *p = 1; // @store x
  *q = 2; // @store y
  *r = 3; // @store z
}
