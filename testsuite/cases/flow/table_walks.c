/* The elements of a small table are apart, and any walk still finds them all. */
#include <string.h>
int x, y, z;
struct entry { const char *name; int *value; } entries[] = {{"x", &x}, {"y", &y}, {"z", &z}};
int *matrix[2][2] = {{&x, &x}, {&y, &y}};
int *large[200] = {&x, [199] = &y};
int main(int argc, char **argv) {
  int *p = entries[1].value;
  *p = 1; // @store y
  p = entries[argc].value;
  *p = 1; // @store x y z
  for (struct entry *entry = &entries[1]; entry < entries + 3; entry++) {
    p = entry->value;
    *p = 1; // @store y z ...
  }
  int **flat = &matrix[0][0];
  p = flat[argc + 1];
  *p = 1; // @store x y
  int *local[2] = {&x, &y}, *copy[2];
  memcpy(copy, local, (argc ? 2 : 1) * sizeof p);
  p = copy[1];
  *p = 1; // @store y ...
  local[argc - 1] = &z;
  p = local[0];
  *p = 1; // @store x z
  p = large[199];
  *p = 1; // @store y ...
}
