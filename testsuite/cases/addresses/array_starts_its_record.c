/* The address of an array that starts a struct is that of all that starts there, and GCC merges the
   two accessors. */
// flags: -fstrict-aliasing
#include <stdlib.h>
struct one { int *slots[2]; long rest[6]; };
int x, y;
__attribute__((noinline)) static int **slots_of(struct one *one) { return one->slots; }
__attribute__((noinline)) static int **start_of(void *block) { return block; }
__attribute__((noipa)) int *at(int **slots, int index) { return slots[index]; }
int main(int argc, char **argv) {
  struct one *one = calloc(1, sizeof *one);
  int **table = calloc(8, sizeof *table);
  slots_of(one)[argc & 1] = &x;
  table[5] = &y;
  int *volatile p = at(start_of(table), 4 + (argc > 0));
  *p = 1; // @store y ...
  return y != 1 || !one->slots[argc & 1];
}
