/* Trailing arrays run past their declared size: flexible, of one element, and initialised. */
#include <stdlib.h>
struct flexible { int *owner; int *items[]; };
struct old_style { int *owner; int *items[1]; };
int w, x, y, z;
struct flexible fixed = {&w, {&x, &x, &z}};
int main(int argc, char **argv) {
  struct flexible *a = malloc(sizeof *a + 4 * sizeof(int *));
  struct old_style *b = malloc(sizeof *b + 4 * sizeof(int *));
  a->owner = b->owner = &w;
  a->items[argc] = &x;
  b->items[3] = &y;
  int *p = a->items[argc], *q = ((int **)b)[4], *r = fixed.items[2], *owner = a->owner;
  *p = 1;     // @store x
  *q = 2;     // @store y ...
  *r = 3;     // @store z ...
  *owner = 4; // @store w
}
