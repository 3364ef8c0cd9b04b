/* The text takes an operand for an address, although no constraint or clobber says so. */
int x, *g = &x;
int main(void) {
  int *p;
  __asm__ volatile("mov (%1), %0" : "=r"(p) : "r"(&g));
  *p = 1; // @store x ...
  return 0;
}
