/* A block that shrinks stays where it is, and the program keeps its old pointer. */
#include <stdlib.h>
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
__attribute__((noipa)) int again(int *p, int *q) { *p = 1; *q = 2; return *p; }
__attribute__((noipa)) int third(int *p, int *q) { *p = 1; *q = 2; return *p; }
__attribute__((noipa)) void *resize(void *block, size_t size) { return realloc(block, size); }
static void *hook(void *block, size_t size) { return realloc(block, size); }
void *(*volatile hooks[])(void *, size_t) = {hook};
int main(void) {
  int *a = malloc(64), *b = malloc(64), *c = malloc(64);
  return both(a, realloc(a, 4)) != 2 || again(b, resize(b, 4)) != 2 || third(c, hooks[0](c, 4)) != 2;
}
