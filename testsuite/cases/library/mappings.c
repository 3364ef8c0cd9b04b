/* Two mappings of one file are the same memory. */
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>
int x, y;
int main(void) {
  int file = fileno(tmpfile()), *written[2] = {&x};
  write(file, written, sizeof written);
  int **a = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  int **b = mmap(0, 4096, PROT_READ, MAP_SHARED, file, 0);
  a[1] = &y;
  int *p = b[0], *q = b[1];
  *p = 1; // @store x ...
  *q = 2; // @store y ...
}
