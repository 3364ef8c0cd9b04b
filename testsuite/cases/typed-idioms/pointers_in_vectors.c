/* Pointers are built into vectors, advanced, shuffled and stored there, and read as pointers with no cast. */
// flags: -fstrict-aliasing
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
typedef uintptr_t words __attribute__((vector_size(2 * sizeof(void *))));
typedef words any_words __attribute__((may_alias, aligned(1)));
struct pair { int *first, *second; };
union lanes { words all; int *each[2]; };
int a[4], b[4];
__attribute__((noipa)) words make(int *p, int *q, uintptr_t skip) { return (words){(uintptr_t)p + skip, (uintptr_t)q + skip}; }
__attribute__((noipa)) void swap(struct pair *p) { *(any_words *)p = __builtin_shuffle(*(any_words *)p, (words){1, 0}); }
int main(void) {
  struct pair *stored = malloc(sizeof *stored), *copied = malloc(sizeof *copied);
  union lanes *u = malloc(sizeof *u);
  words v = make(a, b, sizeof(int));
  *(any_words *)stored = v + sizeof(int);
  swap(stored);
  int *volatile p = stored->first;
  *p = 1; // @store b ...
  u->all = v;
  p = u->each[0];
  *p = 1; // @store a ...
  memcpy(copied, &v, sizeof v);
  p = copied->second;
  *p = 1; // @store b ...
  p = (int *)(v - sizeof(int))[0];
  *p = 1; // @store a ...
  return a[0] + a[1] + b[1] + b[2] != 4;
}
