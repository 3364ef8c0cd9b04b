/* Two functions call each other and swap their arguments on the way. */
int x, y, z;
int *odd(int n, int *a, int *b);
int *even(int n, int *a, int *b) { return n ? odd(n - 1, b, a) : a; }
int *odd(int n, int *a, int *b) { return n ? even(n - 1, b, a) : b; }
int main(int argc, char **argv) {
  int *p = even(argc, &x, &y), *q = odd(argc, &x, &z);
  *p = 1; // @store x
  *q = 2; // @store z
}
