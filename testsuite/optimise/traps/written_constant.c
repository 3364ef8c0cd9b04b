/* The program unprotects a constant table, and changes it. */
#include <stdint.h>
#include <sys/mman.h>
int a, b;
static int *const table[2] = {&b, &b};
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
__attribute__((noipa)) void set(int **slot, int *p) {
  mprotect((void *)((uintptr_t)slot & -4096), 4096, PROT_READ | PROT_WRITE);
  *slot = p;
}
__attribute__((noipa)) int *get(int *const *slot) { return *slot; }
int main(void) {
  set((int **)table, &a);
  return both(&a, get(table)) != 2;
}
