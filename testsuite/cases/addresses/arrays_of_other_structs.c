/* GCC keeps one name for arrays at one offset of different structs: it merges accessors, and folds a choice. */
// flags: -O2
#include <stdlib.h>
struct small { long kind; int *items[2]; long tail; };
struct large { long kind; int *slots[8]; long tail; };
struct text { long kind; char bytes[8]; long tail; };
int x, y, z;
__attribute__((noinline)) void *bytes_of(struct text *t) { return t->bytes; }
__attribute__((noinline)) int **items_of(struct small *s) { return s->items; }
__attribute__((noinline)) int **slots_of(struct large *l) { return l->slots; }
__attribute__((noipa)) int **either(struct small *s, int kind) { return kind ? s->items : ((struct large *)s)->slots; }
__attribute__((noipa)) void mark(struct large *merged, struct large *folded, int i) {
  *merged->slots[i] = 1; // @store y
  *folded->slots[i] = 1; // @store z
}
int main(int argc, char **argv) {
  struct small *s = malloc(sizeof *s);
  struct large *merged = malloc(sizeof *merged), *folded = malloc(sizeof *folded);
  struct text *t = malloc(sizeof *t);
  int *volatile *use = bytes_of(t);
  *use = 0;
  items_of(s)[argc > 9] = &x;
  int i = argc + 4;
  slots_of(merged)[i] = &y;
  either((struct small *)folded, 0)[i] = &z;
  mark(merged, folded, i);
  int *volatile p = merged->slots[argc > 1 ? 6 : 5];
  *p = 2; // @store y
  return y != 2 || z != 1;
}
