/* Two calls of a constructor do not mix what they store, also through a helper or a second layer. */
#include <stdlib.h>
struct node { int *item; struct node *next; };
int x, y, z;
void init(struct node *node, int *item) { node->item = item; }
struct node *make(int *item, struct node *next) {
  struct node *node = malloc(sizeof *node);
  init(node, item);
  node->next = next;
  return node;
}
struct node *make_last(int *item) { return make(item, 0); }
/* The earlier block of a loop may be the one that is returned. */
struct node *first_of_two(void) {
  struct node *first = 0;
  for (int i = 0; i < 2; i++) {
    struct node *node = malloc(sizeof *node);
    node->item = i ? &y : &x;
    if (!first)
      first = node;
    if (i)
      node->item = &z;
  }
  return first;
}
int main(void) {
  struct node *a = make_last(&x), *b = make(&y, a), *c = make_last(&z);
  int *p = a->item, *q = b->item, *r = c->item, *s = b->next->item, *t = first_of_two()->item;
  *p = 1; // @store x
  *q = 2; // @store y
  *r = 3; // @store z
  *s = 4; // @store x
  *t = 5; // @store x ...
}
