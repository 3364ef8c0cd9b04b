/* Objects of different types are carved from a static byte array. */
struct pair { int *first, *second; };
int x, y, z;
_Alignas(16) char arena[256];
char *next = arena;
void *carve(unsigned size) { return (next += size) - size; }
int main(void) {
  int **single = carve(sizeof *single);
  struct pair *pair = carve(sizeof *pair);
  *single = &x; // @store arena
  pair->first = &y;
  pair->second = &z;
  int *p = *single, *q = pair->first;
  *p = 1; // @store x ...
  *q = 2; // @store y ...
}
