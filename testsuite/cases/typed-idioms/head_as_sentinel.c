/* The head of a circular list stands in for an element, whose links have its members' types and other names. */
// flags: -fstrict-aliasing
#include <stdlib.h>
struct item { struct item *next, *previous; int *value; };
struct list { struct item *first, *last; } list = {(struct item *)&list, (struct item *)&list};
int x;
__attribute__((noipa)) void append(struct item *it) { it->next = (struct item *)&list, list.last->next = it, list.last = it; }
int main(void) {
  struct item *it = malloc(sizeof *it);
  it->value = &x;
  append(it);
  int *volatile p = list.first->value;
  *p = 1; // @store x
  return x != 1;
}
