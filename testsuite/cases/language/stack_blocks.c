/* VLAs, structs of variable size and alloca blocks, several of them alive at once. */
#include <alloca.h>
int w, x, y, z;
int main(int argc, char **argv) {
  int *line[argc + 1], *grid[argc + 1][argc + 1];
  line[0] = &x;
  line[argc] = &y;
  grid[argc][1] = &z;
  int *p = line[0], *q = grid[argc][1];
  *p = 1; // @store x ... !z
  *q = 2; // @store z
  struct { char pad[8 * argc]; int *after; } sized;
  sized.after = &w;
  int *r = sized.after;
  *r = 3; // @store w
  int **first = 0;
  for (int i = 0; i < 2; i++) {
    int **cell = alloca(sizeof *cell);
    *cell = &x;
    if (!first)
      first = cell;
    else
      *cell = &y;
  }
  int *s = *first;
  *s = 4; // @store x ...
}
