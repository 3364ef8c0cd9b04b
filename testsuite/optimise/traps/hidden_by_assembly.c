/* Blank assembly hides where a pointer came from, as in Linux's per-CPU variables. */
// flags: -fno-toplevel-reorder
int first[16], second[16];
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
__attribute__((noipa)) int *moved(int *p, int count) {
  __asm__("" : "+r"(p));
  return p + count;
}
int main(void) { return both(second, moved(first, 16)) != 2; }
