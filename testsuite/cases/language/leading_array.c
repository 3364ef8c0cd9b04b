/* A struct that starts with an array is copied whole, though both have one address. */
#include <string.h>
struct named { char name[8]; int *value; };
struct nested { int *items[2]; int *value; };
int x, y, z;
void copy(char *to, const char *from, int size) {
  for (int i = 0; i < size; i++)
    to[i] = from[i];
}
int *value_of(char *name) { return ((struct named *)name)->value; }
int main(int argc, char **argv) {
  struct named a = {"a", &x}, b = {"b", &z};
  copy((char *)&b, (char *)&a, sizeof a);
  int *p = b.value, *q = value_of(a.name);
  *p = 1; // @store x ...
  *q = 2; // @store x ...
  struct nested c = {{&z, &z}, &y}, d = {{&z, &z}, &z};
  memcpy((struct nested *)d.items, (struct nested *)c.items, sizeof c - argc / 4);
  int *r = d.value;
  *r = 3; // @store y ...
}
