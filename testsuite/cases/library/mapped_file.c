/* A shared mapping and its descriptor see each other's writes at once. */
#define _GNU_SOURCE
#include <sys/mman.h>
#include <unistd.h>
int a, b;
int main(void) {
  int file = memfd_create("pages", 0), *p = &a;
  ftruncate(file, 4096);
  int **pages = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  write(file, &p, sizeof p);
  int *q = pages[0];
  *q = 1; // @store a ...
  pages[1] = &b;
  read(file, &p, sizeof p);
  *p = 1; // @store b ...
}
