/* Writing one byte of a pointer, or next to it, does not kill it. */
#include <string.h>
_Alignas(256) int x[64];
int y;
struct tagged { char tag; int *p; };
int main(void) {
  int *p = x;
  *(unsigned char *)&p = 8;
  *p = 1; // @store x ...
  int *q = x;
  memset(&q, 0, 1);
  *q = 2; // @store x ...
  struct tagged t = {1, &y};
  memset(&t, 0, 8);
  int *r = t.p;
  *r = 3; // @store y
}
