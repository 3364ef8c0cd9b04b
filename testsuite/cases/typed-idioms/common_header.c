/* Structs that repeat a header are used through each other, as in Lua and in sockets. */
// flags: -fstrict-aliasing
#include <stdlib.h>
int x;
#define HEADER int *owner; char kind;
struct object { HEADER };
struct string { HEADER long length; };
/* Were it a local, GCC would drop the store at -O2. */
struct object *volatile o;
int main(void) {
  struct string *s = malloc(sizeof *s);
  s->owner = &x;
  o = (struct object *)s;
  int *p = o->owner;
  *p = 1; // @store x ...
}
