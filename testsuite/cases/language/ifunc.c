/* An ifunc runs what its resolver picked. */
int x;
static int *implementation(int *p) { return p; }
static int *(*resolve(void))(int *) { return implementation; }
int *pass(int *) __attribute__((ifunc("resolve")));
int main(void) {
  int *p = pass(&x);
  *p = 1; // @store x
}
