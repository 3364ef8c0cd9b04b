/* An inline function passes its variable arguments on. */
#include <stdarg.h>
int x;
int *pick(int count, ...) {
  va_list list;
  va_start(list, count);
  return va_arg(list, int *);
}
extern inline __attribute__((always_inline, gnu_inline)) int *packed(int count, ...) {
  return pick(count, __builtin_va_arg_pack());
}
int main(void) {
  int *p = packed(1, &x);
  *p = 1; // @store x
}
