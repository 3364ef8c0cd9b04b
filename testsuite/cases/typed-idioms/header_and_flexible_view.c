/* A header with a flexible array is a view of each struct with that header.
   Not ISO C, but GCC compiles it. */
// flags: -fstrict-aliasing
#include <stdlib.h>
struct any { long count; void *slots[]; };
struct pair { long count; int *left, *right; };
int x, y;
__attribute__((noipa)) void *slot(struct any *object, int index) { return object->slots[index]; }
__attribute__((noipa)) void fill(struct pair *pair) { pair->left = &x, pair->right = &y; }
int main(int argc, char **argv) {
  struct pair *pair = malloc(sizeof *pair);
  fill(pair);
  int *volatile p = slot((struct any *)pair, argc > 0);
  *p = 1; // @store y ...
  return y != 1;
}
