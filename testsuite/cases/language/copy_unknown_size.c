/* A copy of unknown size may stop early, so it kills nothing. */
#include <string.h>
struct pair { int *first, *second; };
int w, x, y, z;
int main(int argc, char **argv) {
  struct pair from = {&w, &x}, to = {&y, &z};
  memcpy(&to, &from, argc * sizeof(int *));
  int *p = to.first, *q = to.second;
  *p = 1; // @store w ...
  *q = 2; // @store x z ...
}
