/* A self-relative pointer holds the distance to its target, which may be another object. */
#include <stdint.h>
struct relative { intptr_t distance; };
int x;
void set(struct relative *r, void *target) { r->distance = (intptr_t)target - (intptr_t)r; }
void *get(struct relative *r) { return (void *)((intptr_t)r + r->distance); }
int main(void) {
  struct relative r;
  set(&r, &x);
  int *p = get(&r);
  *p = 1; // @store x ...
}
