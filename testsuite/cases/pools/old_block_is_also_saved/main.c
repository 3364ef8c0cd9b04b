/* An allocator copies the old block to the new one, and to a variable too. */
// flags: -fplugin-arg-lfcpa-models=pool.models
#include <stdlib.h>
#include <string.h>
struct pool { char *top; };
int x; int *undo[8];
__attribute__((noipa)) void *pool_new(struct pool *p, size_t n) { void *r = p->top; p->top += n; return r; }
__attribute__((noipa)) void *pool_grow(struct pool *p, void *old, size_t had, size_t n) {
  void *r = p->top; p->top += n;
  memcpy(undo, old, had);
  memcpy(r, old, had);
  return r;
}
int main(void) {
  struct pool p = {malloc(512)};
  int **a = pool_new(&p, 16);
  a[0] = &x; a[1] = &x;
  a = pool_grow(&p, a, 16, 32);
  *a[0] = 1;
  *undo[0] = 2; // @store x
  return 0;
}
