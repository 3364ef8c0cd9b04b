/* The base is null, and the offset is all of the address. */
#include <stddef.h>
int a, image[4];
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
__attribute__((noipa)) size_t offset_of(char *p, char *base) { return p - base; }
__attribute__((noipa)) int *at(char *base, size_t offset) { return (int *)(base + offset); }
int main(int argc, char **argv) {
  return both(&a, at(argc ? NULL : (char *)image, offset_of((char *)&a, NULL))) != 2;
}
