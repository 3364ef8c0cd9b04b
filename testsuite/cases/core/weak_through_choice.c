/* A store through one of two pointers kills neither; a callee's store through one pointer kills. */
int x, y, z;
void set(int **slot, int *value) { *slot = value; }
int main(int argc, char **argv) {
  int *a = &x, *b = &x;
  set(argc > 1 ? &a : &b, &y);
  *a = 1; // @store x y
  set(&a, &z);
  *a = 2; // @store z
  *b = 3; // @store x y
}
