/* The base is null, and the index of an array is all of the address. */
#include <stddef.h>
#include <stdint.h>
struct space { char bytes[1L << 47]; };
int a, b;
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
__attribute__((noipa)) int *at(struct space *base, size_t index) { return (int *)&base->bytes[index]; }
int main(int argc, char **argv) {
  return both(&a, at(argc ? NULL : (struct space *)&b, (uintptr_t)&a)) != 2;
}
