/* The newest block of a site is updated strongly, until something else may write it. */
#include <stdlib.h>
int x, y, z;
struct node { int *value; };
int main(void) {
  struct node *previous = 0;
  for (int i = 0; i < 3; i++) {
    struct node *node = malloc(sizeof *node);
    node->value = &x;
    node->value = &y;
    int *p = node->value;
    *p = 1; // @store y ; @andersen x y z
    struct node *alias = i ? previous : node;
    node->value = &y;
    alias->value = &z;
    p = node->value;
    *p = 1; // @store y z
    previous = node;
  }
  for (int i = 0; i < 2; i++) {
    struct node *node = malloc(sizeof *node), *volatile alias = node;
    node->value = &x;
    int *p = alias->value;
    node->value = &y;
    *p = 1; // @store x ...
  }
}
