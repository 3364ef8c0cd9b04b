/* From an element, a pointer walks back to the array's start and on to the struct around it. */
#include <stddef.h>
struct slot { long index; int *value; };
struct table { int *before, *owner; struct slot slots[4]; };
struct text { int *owner; char letters[16]; };
int x, y, z;
struct table table = {&z, &x, {{0, &z}, {1, &z}, {2, &z}, {3, &z}}};
int main(int argc, char **argv) {
  struct slot *slot = &table.slots[argc];
  while (slot->index)
    slot--;
  int *owner = ((struct table *)((char *)slot - offsetof(struct table, slots)))->owner;
  *owner = 1; // @store x ...
  struct text text = {&y, "/abc"};
  char *letter = &text.letters[argc];
  while (*letter != '/')
    letter--;
  owner = ((int **)letter)[-1];
  *owner = 2; // @store y ...
}
