/* Structs come back in registers, in memory, through a pointer call and into a dereference. */
struct small { int *p, *q; };
struct large { long before[5]; int *p; struct small inner; };
int w, x, y, z;
struct small make_small(int *p, int *q) { return (struct small){p, q}; }
struct large make_large(struct small inner) {
  struct large result = {.p = &z};
  result.inner = inner;
  return result;
}
struct large forward(struct small inner) { return make_large(inner); }
struct large (*maker)(struct small) = forward;
int main(void) {
  struct large slot, *out = &slot;
  *out = maker(make_small(&x, &y));
  int *a = slot.inner.p, *b = slot.inner.q, *c = slot.p, *d = make_small(&x, &w).q;
  *a = 1; // @store x
  *b = 2; // @store y
  *c = 3; // @store z
  *d = 4; // @store w
}
