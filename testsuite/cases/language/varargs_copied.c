/* A va_list is copied, kept in a struct and passed by address; structs pass through `...`. */
#include <stdarg.h>
struct large { long pad[4]; int *p; };
struct reader { int count; va_list list; };
int x, y, z;
int *take(va_list *list) { return va_arg(*list, int *); }
void visit(int count, ...) {
  va_list list;
  struct reader reader = {count};
  va_start(list, count);
  va_copy(reader.list, list);
  va_end(list);
  int *p = take(&reader.list);
  *p = 1; // @store x ... !z
  int *q = va_arg(reader.list, struct large).p;
  *q = 2; // @store y ... !z
  va_end(reader.list);
}
void write_through(int count, ...) {
  va_list list;
  va_start(list, count);
  *va_arg(list, int **) = &z;
  va_end(list);
}
void (*indirect)(int, ...) = write_through;
int main(void) {
  visit(2, &x, (struct large){.p = &y});
  int *out = &x;
  indirect(1, &out);
  *out = 3; // @store z ...
}
