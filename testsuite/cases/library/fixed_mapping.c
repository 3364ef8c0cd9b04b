/* A file that is mapped over an array shares its bytes with it from then on. */
#define _GNU_SOURCE
#include <sys/mman.h>
#include <unistd.h>
int x, y;
__attribute__((aligned(4096))) int *pages[512];
int main(void) {
  int file = memfd_create("pages", 0), *p = &x;
  ftruncate(file, sizeof pages);
  mmap(pages, sizeof pages, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, file, 0);
  write(file, &p, sizeof p);
  int *q = pages[0];
  *q = 1; // @store x ...
  pages[1] = &y;
  read(file, &p, sizeof p);
  *p = 2; // @store y ...
}
