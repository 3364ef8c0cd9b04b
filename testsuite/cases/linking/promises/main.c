/* Attributes limit what a function without a model may do. */
int *first(int **) __attribute__((pure));
int *same(int *) __attribute__((const, returns_nonnull));
int *visit(int *(*)(int *), int *) __attribute__((pure));
void *make(void) __attribute__((malloc));
static int x, y, z;
static int *seen(int *p) { return *p ? 0 : p; } // @load z ...
int main(void) {
  int *p = &x;
  *first(&p) = 1; // @store x ...
  *p = 2;         // @store x
  *same(&y) = 3;  // @store y ... !x
  *visit(seen, &z) = 4; // @store z ...
  *(int *)make() = 5; // @store heap
}
