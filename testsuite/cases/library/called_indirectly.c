/* Library functions keep their models when they are called through pointers. */
#include <stdlib.h>
#include <string.h>
struct hooks {
  void *(*resize)(void *, size_t);
  void *(*copy)(void *, const void *, size_t);
  char *(*find)(const char *, int);
} hooks = {realloc, memcpy, strchr};
int x, y;
char text[] = "a=b";
int main(void) {
  int *from = &x, **block = hooks.resize(0, 8); // @call realloc
  hooks.copy(block, &from, sizeof from);        // @call memcpy
  block = hooks.resize(block, 1 << 20);
  int *p = *block;
  *p = 1; // @store x ... !y
  char *equals = hooks.find(text, '=');
  *equals = 0; // @store text
}
