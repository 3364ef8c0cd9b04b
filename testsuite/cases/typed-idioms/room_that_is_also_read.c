/* Variables that serve as room: behind a member that is read, through a pointer in memory, and as a copy.
   Not ISO C, but GCC compiles it. */
// flags: -fstrict-aliasing
#include <stddef.h>
struct public { long version; void *reserved1, *reserved2; };
struct private { long version; int flags; int *buffer; };
struct node { long key; int *value; };
union header { struct { union header *next; size_t units; } free; long double align; };
struct { size_t used; max_align_t space[8]; } arena;
char *top = (char *)arena.space;
union header core[8];
int x, y, z;
__attribute__((noipa)) void init(struct public *p) { ((struct private *)p)->buffer = &x; }
__attribute__((noipa)) int *buffer_of(struct public *p) { return p->version ? ((struct private *)p)->buffer : 0; }
__attribute__((noipa)) void *take(size_t n) { return (top += n) - n; }
__attribute__((noipa)) void *carve(union header *h) { h->free.units = h->free.next ? 1 : 2; return h + 1; }
__attribute__((noipa)) int *value_of(struct node *n) { return n->value; }
int main(void) {
  struct public first = {1}, second;
  init(&first);
  second = first;
  int *volatile p = buffer_of(&second);
  *p = 1; // @store x ...
  struct node *n = take(sizeof *n), *m = carve(core);
  n->value = &y; // @store arena
  m->value = &z; // @store core
  p = value_of(n);
  *p = 1; // @store y ...
  p = value_of(m);
  *p = 1; // @store z ...
  return x + y + z != 3;
}
