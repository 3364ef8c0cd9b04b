/* Copies move pointers to other offsets: within one object, and to an unaligned place. */
#include <string.h>
struct three { int *a, *b, *c; };
int x, y, z;
int main(void) {
  struct three s = {&x, &y, &z};
  memmove(&s.b, &s.a, 2 * sizeof(int *));
  int *b = s.b, *c = s.c;
  *b = 1; // @store x ...
  *c = 2; // @store y ...
  char wire[32];
  int *source = &z, *received;
  memcpy(wire + 3, &source, sizeof source);
  memmove(wire + 9, wire + 3, sizeof source);
  memcpy(&received, wire + 9, sizeof received);
  *received = 3; // @store z ... !x
}
