/* The bytes of a pointer are replaced by equal ones, which no register ever holds. */
#include <string.h>
#define FOUR(n) n, n + 1, n + 2, n + 3
#define SIXTEEN(n) FOUR(n), FOUR(n + 4), FOUR(n + 8), FOUR(n + 12)
#define MANY(n) SIXTEEN(n), SIXTEEN(n + 16), SIXTEEN(n + 32), SIXTEEN(n + 48)
static const unsigned char bytes[] = {MANY(0), MANY(64), MANY(128), MANY(192)};
int a, b;
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
__attribute__((noipa)) void translate(char *to, const unsigned char *from, size_t one) {
  for (size_t i = 0; i < sizeof(int *); i++)
    memcpy(to + i, &bytes[from[i]], one);
}
int main(int argc, char **argv) {
  int *from = &a, *to = &b;
  translate((char *)&to, (unsigned char *)&from, 1);
  return both(&a, to) != 2;
}
