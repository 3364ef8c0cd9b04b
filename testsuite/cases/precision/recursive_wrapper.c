/* The size of a block is not looked for along every path through a recursive wrapper. */
#include <stdlib.h>
#define AGAIN(n) case n: return parse(kind - 1);
__attribute__((noipa)) int **parse(int kind) {
  switch (kind) {
    AGAIN(1) AGAIN(2) AGAIN(3) AGAIN(4) AGAIN(5) AGAIN(6)
    AGAIN(7) AGAIN(8) AGAIN(9) AGAIN(10) AGAIN(11) AGAIN(12)
  }
  return malloc(16);
}
int x;
int main(int count, char **arguments) {
  int **block = parse(count);
  *block = &x;
  int *p = *block;
  *p = 1; // @store x
  return 0;
}
