/* GCC's built-ins pass a function's own arguments on. */
#include <stdarg.h>
int x, y;
int *pick(int count, ...) {
  va_list list;
  va_start(list, count);
  return va_arg(list, int *);
}
extern inline __attribute__((always_inline, gnu_inline)) int *packed(int count, ...) {
  return pick(count, __builtin_va_arg_pack());
}
int *target(int *p) {
  *p = 1; // @store y ...
  return p;
}
__attribute__((noipa)) int *applied(int *p) {
  __builtin_return(__builtin_apply((void (*)())target, __builtin_apply_args(), 0));
}
int main(void) {
  int *p = packed(1, &x), *q = applied(&y);
  *p = 2; // @store x
  *q = 3; // @store y ...
}
