/* A jump passes frames and an inner handler, out of a callback, with a volatile local changed. */
#include <setjmp.h>
#include <stdlib.h>
int w, x, y, z, *g;
jmp_buf *handler;
int compare(const void *a, const void *b) {
  g = &y;
  longjmp(*handler, 1);
}
void inner(void) {
  jmp_buf here, *outer = handler;
  handler = &here;
  if (setjmp(here)) {
    *g = 1; // @store y ...
    g = &z;
    longjmp(*outer, 1);
  }
  int items[2] = {0};
  qsort(items, 2, sizeof *items, compare);
  g = &x;
}
int main(void) {
  jmp_buf here;
  int *volatile local = &x;
  handler = &here;
  g = &x;
  if (setjmp(here)) {
    *g = 2;     // @store z ...
    *local = 3; // @store w ...
    return 0;
  }
  local = &w;
  inner();
  local = &x;
}
