/* The halves of a pointer come back as values of longjmp. */
#include <setjmp.h>
#include <stdint.h>
int a, b;
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
__attribute__((noipa)) uintptr_t bounce(uintptr_t part) {
  jmp_buf back;
  int value = setjmp(back);
  if (!value)
    longjmp(back, part + 1);
  return value - 1;
}
int main(int argc, char **argv) {
  uintptr_t word = bounce((uintptr_t)&a >> 24) << 24 | bounce((uintptr_t)&a & 0xffffff);
  return both(&a, argc ? (int *)word : &b) != 2;
}
