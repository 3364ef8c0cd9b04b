/* GCC turns this call of strstr into one of strchr, which the program replaces. */
#include <string.h>
#ifdef OTHER
int *found;
char *strchr(const char *text, int wanted) { return (char *)found; }
#else
extern int *found;
int a, b;
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
__attribute__((noipa)) int first(int *p) { return *p; }
char text[8];
int main(void) {
  int local = 0;
  found = &a;
  return both(&a, (int *)strstr(text, "x")) != 2 + first(&local);
}
#endif
