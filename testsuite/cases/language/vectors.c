/* Vector lanes and the parts of a complex integer carry pointers. */
#include <stdint.h>
typedef uintptr_t lanes __attribute__((vector_size(16), may_alias, aligned(8)));
struct pair { int *first, *second; };
int x, y, z;
int main(int argc, char **argv) {
  lanes built = {(uintptr_t)&x, (uintptr_t)&y};
  lanes turned = __builtin_shuffle(built, (lanes){1, 0});
  int *lane = (int *)turned[argc & 1];
  *lane = 1; // @store x y ... !z
  struct pair from = {&x, &z}, to;
  *(lanes *)&to = *(lanes *)&from;
  int *copied = to.second;
  *copied = 2; // @store z ... !y
  _Complex long both;
  __real__ both = (long)&x;
  __imag__ both = (long)&y;
  int *part = (int *)__imag__ both;
  *part = 3; // @store y ... !z
}
