/* A pointer is copied bit by bit, and then joins one that is known. */
#include <stdint.h>
int a, b;
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
__attribute__((noipa)) uintptr_t set(uintptr_t word, int bit) { return word | (uintptr_t)1 << bit; }
__attribute__((noipa)) int *rebuild(int *from, int is_wanted) {
  uintptr_t word = 0;
  for (int bit = 0; bit < 64; bit++)
    if ((uintptr_t)from >> bit & 1)
      word = set(word, bit);
  return is_wanted ? (int *)word : &b;
}
int main(int argc, char **argv) { return both(&a, rebuild(&a, argc)) != 2; }
