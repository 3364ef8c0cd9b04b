/* A function is active twice by way of the library, and by way of a function pointer. */
#include <stdlib.h>
int x, y, z, **outer;
void sort(int depth);
int compare(const void *a, const void *b) {
  sort(1);
  return 0;
}
void sort(int depth) {
  int *local = &x, items[2] = {0};
  if (depth == 0) {
    outer = &local;
    qsort(items, 2, sizeof *items, compare);
    *local = 1; // @store z ...
    return;
  }
  local = &y;
  int *theirs = *outer;
  *theirs = 2; // @store x ...
  *outer = &z;
  *local = 3; // @store y ...
}
int main(void) { sort(0); }
