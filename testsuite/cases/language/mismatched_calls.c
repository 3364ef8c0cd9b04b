/* Calls through the wrong type still pass what is in the registers. */
// flags: -fno-strict-aliasing -std=gnu17
#include <stdarg.h>
struct one { int *p; };
struct two { int *first, *second; };
int w, x, y, z;
int *identity(int *p) { return p; }
int *second(int *a, int *b) { return b; }
int *member(struct two both) { return both.second; }
int *rest(int count, ...) {
  va_list list;
  va_start(list, count);
  return va_arg(list, int *);
}
void *volatile functions[] = {identity, second, member, rest};
int main(void) {
  int *a = (int *)((long (*)(long, int))functions[0])((long)&w, 0);
  *a = 1; // @store w ...
  int *b = ((struct one(*)(struct two))functions[1])((struct two){&w, &x}).p;
  *b = 2; // @store x ...
  int *c = ((int *(*)(int *, int *))functions[2])(&w, &y);
  *c = 3; // @store y ...
  int *d = ((int *(*)())functions[3])(1, &z);
  *d = 4; // @store z ...
}
