/* Tables and lists that share their code, also through one more function, keep their contents. */
#include <stdlib.h>
int x, y, z;
struct table { int **slots; };
struct table *new_table(void) {
  struct table *table = malloc(sizeof *table);
  table->slots = calloc(8, sizeof(int *));
  return table;
}
struct node { struct node *next; int *value; };
void prepend(struct node **list, int *value) {
  struct node *node = malloc(sizeof *node);
  node->value = value;
  node->next = *list;
  *list = node;
}
struct stack { int **items; int size; };
void push(struct stack *stack, int *item) {
  stack->items = realloc(stack->items, (stack->size + 1) * sizeof item);
  stack->items[stack->size++] = item;
}
void push_checked(struct stack *stack, int *item) { if (item) push(stack, item); }
int main(int argc, char **argv) {
  struct table *a = new_table(), *b = new_table();
  a->slots[argc] = &x;
  b->slots[argc] = &y;
  int *p = a->slots[argc];
  *p = 1; // @store x ; @andersen x y
  struct node *list = 0;
  prepend(&list, &x);
  prepend(&list, &y);
  p = list->next->value;
  *p = 1; // @store x ...
  struct stack first = {0}, second = {0};
  push_checked(&first, &x);
  push_checked(&second, &y);
  push_checked(&first, &z);
  p = first.items[argc - 1];
  *p = 1; // @store x z ; @andersen x y z
  p = second.items[0];
  *p = 1; // @store y
}
