/* Members are reached by offsets that are known only at run time. */
#include <stddef.h>
struct options { int *first; char name[8]; int *second; };
const size_t offsets[] = {offsetof(struct options, first), offsetof(struct options, second)};
int x, y, z;
int main(int argc, char **argv) {
  struct options options = {&x, "", &y};
  *(int **)((char *)&options + offsets[argc & 1]) = &z;
  int *first = options.first, *second = options.second;
  *first = 1;  // @store x z ...
  *second = 2; // @store y z ...
}
