/* The program's own malloc serves the C library too. */
#include <stddef.h>
#include <string.h>
_Alignas(16) char pool[1 << 22];
size_t used;
int x;
void *malloc(size_t size) {
  void *block = pool + used;
  used += (size + 15) & ~15;
  return block;
}
void free(void *block) {}
void *calloc(size_t count, size_t size) { return malloc(count * size); }
void *realloc(void *block, size_t size) { return block ? memmove(malloc(size), block, size) : malloc(size); }
int main(int argc, char **argv) {
  char *copy = strdup(argv[0]);
  *copy = 0; // @store pool ...
  int **cell = malloc(sizeof *cell);
  *cell = &x;
  int *p = *(int **)realloc(cell, 64);
  *p = 1; // @store x ...
}
