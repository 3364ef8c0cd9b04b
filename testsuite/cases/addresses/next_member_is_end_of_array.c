/* GCC reuses the end of an array for the address of the next member, and an array for the struct that it starts. */
// flags: -Og -fstrict-aliasing
#include <stdlib.h>
#include <string.h>
struct entry { char name[8]; int *value; };
struct frame { long steps; int *arguments[4]; int *result; struct entry entry; };
int x, y;
__attribute__((noipa)) void fill(int **end, int **result) { end[-1] = 0, *result = &x; }
__attribute__((noipa)) void start(struct frame *f) { fill(&f->arguments[4], &f->result); }
__attribute__((noipa)) void copy(char *name, void *to, const void *from, size_t n) { *name = 0, memcpy(to, from, n); }
__attribute__((noipa)) void take(struct entry *to, struct frame *f) { copy(f->entry.name, to, &f->entry, sizeof *to); }
__attribute__((noipa)) void mark(struct frame *f, struct entry *e) {
  *f->result = 1; // @store x
  *e->value = 1; // @store y
}
int main(void) {
  struct frame *f = calloc(1, sizeof *f);
  struct entry *e = malloc(sizeof *e);
  f->entry.value = &y;
  start(f);
  take(e, f);
  mark(f, e);
  return x + y != 2;
}
