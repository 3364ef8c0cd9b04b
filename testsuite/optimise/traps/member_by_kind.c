/* Code hoisting joins two loads of one word, which the branches take for unrelated structs. */
#include <stdlib.h>
int a, b;
struct first { long kind; int *p; };
struct second { double weight; int *q; };
__attribute__((noipa)) int pick(void *block, int first) {
  int seen;
  if (first) {
    int *p = ((struct first *)block)->p;
    a = 1; seen = *p; a = 5;
  } else {
    int *q = ((struct second *)block)->q;
    b = 3; seen = *q * 3; b = 6;
  }
  return seen;
}
int main(void) {
  struct first *first = malloc(sizeof *first);
  struct second *second = malloc(sizeof *second);
  first->p = &a;
  second->q = &b;
  return pick(first, 1) != 1 || pick(second, 0) != 9;
}
