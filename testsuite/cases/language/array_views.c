/* An array of structs is read as a flat array, and a struct as an array of its members. */
struct pair { int *first, *second; };
int w, x, y, z;
struct pair pairs[2] = {{&w, &x}, {&y, &z}};
int *grid[2][2] = {{&w, &x}, {&y, &z}};
int main(int argc, char **argv) {
  int **flat = (int **)pairs;
  int *constant = flat[3], *variable = flat[argc], *cell = ((int **)grid)[argc + 1];
  *constant = 1; // @store z ...
  *variable = 2; // @store x y ...
  *cell = 3;     // @store y z ...
  struct pair *end = pairs + 2;
  int *last = end[-1].first;
  *last = 4; // @store y ... !x
}
