/* A pointer follows its block by the distance that realloc has moved it. */
#include <stdlib.h>
int x;
struct { char *data; } vector;
int main(void) {
  int **old = malloc(16), **p = old + 1;
  int **new = realloc(old, 1 << 20);
  p += new - old;
  *p = &x;
  *new[1] = 1; // @store x ...
  char *before = vector.data = malloc(16), *q = before + 8;
  vector.data = realloc(vector.data, 1 << 20);
  q += vector.data - before;
  *(int **)q = &x;
  *((int **)vector.data)[1] = 2; // @store x ...
}
