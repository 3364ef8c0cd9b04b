/* An array without elements marks where the next members start. A GNU extension. */
// flags: -fstrict-aliasing
#include <stdlib.h>
struct node { long key; int *children[0]; int *left, *right; };
int x, y;
__attribute__((noipa)) int *child(struct node *node, int index) { return node->children[index]; }
__attribute__((noipa)) void fill(struct node *node) { node->left = &x, node->right = &y; }
int main(int argc, char **argv) {
  struct node *node = malloc(sizeof *node);
  fill(node);
  int *volatile p = child(node, argc > 0);
  *p = 1; // @store y ...
  return y != 1;
}
