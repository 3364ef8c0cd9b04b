/* An array of pointers that ends a struct goes on into the members that follow the struct.
   Not ISO C, but GCC compiles it. */
// flags: -fstrict-aliasing
#include <stdlib.h>
struct base { long count; int *slots[2]; };
struct larger { struct base base; int *third; };
int x;
__attribute__((noipa)) int *slot(struct base *base, int index) { return base->slots[index]; }
__attribute__((noipa)) void fill(struct larger *larger) { larger->third = &x; }
int main(int argc, char **argv) {
  struct larger *larger = calloc(1, sizeof *larger);
  fill(larger);
  int *volatile p = slot(&larger->base, 1 + (argc > 0));
  *p = 1; // @store x ...
  return x != 1;
}
