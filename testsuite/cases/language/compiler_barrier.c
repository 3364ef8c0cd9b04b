/* Blank assembly and hints leave pointers as they are. */
int x, y, *g;
int main(void) {
  g = &y;
  g = &x;
  __asm__ volatile("" ::: "memory");
  int *p = (int *)__builtin_expect((long)g, 1), *q = __builtin_assume_aligned(g, 4);
  __builtin_prefetch(p);
  *p = 1; // @store x
  *q = 2; // @store x
}
