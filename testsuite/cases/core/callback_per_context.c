/* An indirect call is resolved for each caller apart. */
int x, y;
int *get_x(void) { return &x; }
int *get_y(void) { return &y; }
int *apply(int *(*function)(void)) {
  return function(); // @call get_x get_y
}
int main(void) {
  int *p = apply(get_x), *q = apply(get_y);
  *p = 1; // @store x ; @andersen x y
  *q = 2; // @store y
}
