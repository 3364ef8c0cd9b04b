/* The program's own versions of two functions keep what they are given. */
// flags: -fno-builtin
#include <stdlib.h>
#include <string.h>
#ifdef OTHER
static int **kept;
size_t strspn(const char *text, const char *set) { return kept = (int **)text, 0; }
int setenv(const char *name, const char *value, int replaces) { return *kept = (int *)name, 0; }
#else
int a, b;
volatile size_t length;
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
int main(void) {
  int *target = &b;
  length = strspn((char *)&target, "");
  setenv((char *)&a, "", 0);
  return both(&a, *(int *volatile *)&target) != 2;
}
#endif
