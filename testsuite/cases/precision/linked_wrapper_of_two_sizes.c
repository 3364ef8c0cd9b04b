/* A constructor links a block of either size, and one caller ignores its result. */
#include <stdlib.h>
struct node { struct node *next; int is_big; };
struct big { struct node node; int *a, *b; };
struct node *head;
int x;
__attribute__((noipa)) struct node *add(int is_big) {
  struct node *node = is_big ? malloc(sizeof(struct big)) : malloc(sizeof(struct node));
  node->is_big = is_big;
  node->next = head;
  return head = node;
}
int main(void) {
  struct node *kept = add(0);
  add(1);
  ((struct big *)head)->b = &x;
  int *volatile p = ((struct big *)head)->b;
  *p = 1; // @store x
  return kept->is_big;
}
