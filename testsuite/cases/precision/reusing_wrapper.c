/* A free list and a cache hand out one block twice, contents and all. */
#include <stdlib.h>
struct cell { struct cell *next; int *value; };
int x, y;
struct cell *spare;
struct cell *take(void) {
  struct cell *cell = spare;
  if (!cell)
    return malloc(sizeof *cell);
  spare = cell->next;
  return cell;
}
void give(struct cell *cell) {
  cell->next = spare;
  spare = cell;
}
int **singleton(void) {
  static int **instance;
  return instance ? instance : (instance = malloc(sizeof *instance));
}
int main(void) {
  struct cell *first = take();
  first->value = &x;
  give(first);
  int *p = take()->value;
  *p = 1; // @store x ...
  *singleton() = &y;
  int *q = *singleton();
  *q = 2; // @store y ...
}
