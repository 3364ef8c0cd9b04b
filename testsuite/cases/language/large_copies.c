/* Structs too large to follow word by word are copied, passed and returned, also at an offset. */
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
struct large { int *first; long pad[80]; int *items[3]; int *last; };
struct outer { int *own; struct large inner; };
int w, x, y, z;
struct large pass(struct large value) { return value; }
int *last_of(int count, ...) {
  va_list list;
  va_start(list, count);
  return va_arg(list, struct large).last;
}
int main(int argc, char **argv) {
  struct large start = {&w, {0}, {&x, &x, &x}, &y};
  struct outer *outer = malloc(2 * sizeof *outer);
  outer[argc & 1].own = &z;
  outer[argc & 1].inner = pass(start);
  struct large end;
  memcpy(&end, &outer[argc & 1].inner, sizeof end + argc / 4);
  int *first = end.first, *item = end.items[argc], *last = end.last, *passed = last_of(1, end);
  *first = 1;  // @store w ...
  *item = 2;   // @store x ...
  *last = 3;   // @store y ...
  *passed = 4; // @store y ...
}
