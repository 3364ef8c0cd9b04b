/* The wrapper writes, in its second call, the block that its first call handed out. */
#include <stdlib.h>
static int *last;
__attribute__((noipa)) int *make(void) {
  int *block = malloc(sizeof *block);
  if (last)
    *last = 7;
  return last = block;
}
int main(void) {
  int *first = make();
  *first = 1;
  int *second = make();
  return *first != 7 || !second;
}
