/* What a wrapper stores in its block is there for its caller. */
#include <stdlib.h>
#include <string.h>
struct node { struct node *self; int *value; };
int x, y;
struct node *make(int *value) {
  struct node *node = malloc(sizeof *node);
  node->self = node;
  node->value = value;
  return node;
}
void *duplicate(const void *block, size_t size) { return memcpy(malloc(size), block, size); }
int main(void) {
  struct node *a = make(&x), *b = duplicate(a, sizeof *a);
  int *p = b->value;
  *p = 1; // @store x ...
  b->self->value = &y;
  p = a->value;
  *p = 2; // @store y ...
}
