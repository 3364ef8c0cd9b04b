/* One block is a base struct, a derived struct and an array. */
#include <stdlib.h>
struct base { int *name; void (*run)(struct base *); };
struct derived { struct base base; int *extra; };
int x, y, z;
void run_derived(struct base *self) {
  int *extra = ((struct derived *)self)->extra;
  *extra = 1; // @store y ...
}
int main(void) {
  struct derived *object = malloc(sizeof *object);
  *object = (struct derived){{&x, run_derived}, &y};
  struct base *base = &object->base;
  base->run(base); // @call run_derived
  void **words = (void **)object;
  words[2] = &z;
  int *extra = object->extra;
  *extra = 2; // @store z ... !x
}
