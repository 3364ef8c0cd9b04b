/* A call reaches a function of another type only if the program casts the one to the other. */
// flags: -fstrict-aliasing
#include <stdlib.h>
struct a; struct b;
void of_a(struct a *p) {}
void of_b(struct b *p) {}
struct first { void (*run)(struct a *); char c; };
struct second { long n; void (*run)(struct b *); };
__attribute__((noipa)) void move(void **to, void **from, int n) { to[n] = from[n]; }
int main(int argc, char **argv) {
  struct first *first = malloc(64);
  struct second *second = malloc(64);
  first->run = of_a, second->run = of_b;
  move((void **)first, (void **)(argc > 99 ? (void *)second : first), argc + 1);
  first->run(0); // @call of_a
}
