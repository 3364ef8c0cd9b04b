/* The _chk spellings do what the plain ones do. */
#include <stdlib.h>
int x, y;
int main(int argc, char **argv) {
  int *from = &x, *to[2] = {0};
  char text[32];
  __builtin___memcpy_chk(to, &from, argc * 4 / argc * 2, sizeof to);
  int *p = to[0];
  *p = 1; // @store x
  __builtin___sprintf_chk(text, 1, sizeof text, "%lx", (long)&y);
  p = (int *)strtoull(text, 0, 16);
  *p = 2; // @store y ... !x
}
