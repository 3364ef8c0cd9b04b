/* Sorting moves pointers between the constant offsets of a heap block. */
#include <stdlib.h>
int x = 2, y = 1;
int compare(const void *a, const void *b) { return **(int **)a - **(int **)b; }
int main(void) {
  int **items = malloc(2 * sizeof *items);
  items[0] = &x;
  items[1] = &y;
  qsort(items, 2, sizeof *items, compare);
  int *p = items[0];
  *p = 1; // @store y ...
}
