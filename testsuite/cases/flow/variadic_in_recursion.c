/* A va_list keeps its call's arguments in a callee, and while the function is called again. */
#include <stdarg.h>
int x, y;
int *next(va_list *list) { return va_arg(*list, int *); }
int *through_callee(int count, ...) {
  va_list list;
  va_start(list, count);
  int *p = next(&list);
  va_end(list);
  return p;
}
int *outermost(va_list *outer, ...) {
  va_list list;
  va_start(list, outer);
  int *p = outer ? va_arg(*outer, int *) : outermost(&list, &y);
  va_end(list);
  return p;
}
int main(void) {
  int *p = through_callee(1, &x), *q = through_callee(1, &y);
  *p = 1; // @store x ; @andersen x y
  *q = 1; // @store y
  p = outermost(0, &x);
  *p = 1; // @store x ...
}
