/* Pointers and functions are boxed in a NaN, and tagged in a table. */
#include <stdint.h>
#include <string.h>
#define BOX 0xfffc000000000000
struct object { long kind; int *field; };
int x, y;
int *get(void) { return &y; }
double box(void *p) {
  uint64_t bits = (uintptr_t)p | BOX;
  double number;
  memcpy(&number, &bits, sizeof number);
  return number;
}
void *unbox(double number) {
  union { double number; uint64_t bits; } view = {number};
  return (void *)(view.bits & ~BOX);
}
uintptr_t table[] = {(uintptr_t)get + 1};
int main(void) {
  struct object object = {0, &x};
  int *p = ((struct object *)unbox(box(&object)))->field;
  *p = 1; // @store x ...
  int *q = ((int *(*)(void))(table[0] - 1))(); // @call get ...
  *q = 2;                                      // @store y ...
}
