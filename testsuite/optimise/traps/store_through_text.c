/* The address of a pointer is printed and parsed by hand, and a store through it redirects that. */
#include <stdint.h>
#include <stdio.h>
#include <string.h>
int a, b, *target = &b;
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
__attribute__((noipa)) int **parse(const char *text) {
  static const char digits[] = "0123456789abcdef";
  uintptr_t word = 0;
  for (text += 2; *text; text++)
    word = word * 16 + (strchr(digits, *text) - digits);
  return (int **)word;
}
int main(void) {
  char text[32];
  snprintf(text, sizeof text, "%p", (void *)&target);
  *parse(text) = &a;
  return both(&a, target) != 2;
}
