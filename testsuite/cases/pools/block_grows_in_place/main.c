/* The last block of a pool grows in place, beyond the size that it was asked for. */
// flags: -fplugin-arg-lfcpa-models=pool.models
#include <stdlib.h>
struct pool { char *top; };
struct elt { int *key, *value; };
struct array { void *elts; size_t n, cap, size; struct pool *pool; };
int x, y;
__attribute__((noipa)) void *palloc(struct pool *p, size_t n) { void *r = p->top; p->top += n; return r; }
__attribute__((noipa)) void *push(struct array *a) {
  if (a->n == a->cap) {
    if ((char *)a->elts + a->size * a->cap != a->pool->top) abort();
    a->pool->top += a->size; a->cap++;
  }
  return (char *)a->elts + a->size * a->n++;
}
int main(void) {
  struct pool p = {malloc(512)};
  struct array a = {palloc(&p, sizeof(struct elt)), 0, 1, sizeof(struct elt), &p};
  ((struct elt *)push(&a))->value = &x;
  ((struct elt *)push(&a))->value = &y;
  struct elt *e = a.elts;
  int *second = e[1].value;
  *second = 1; // @store y ...
  return 0;
}
