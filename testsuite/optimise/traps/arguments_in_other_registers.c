/* The callee declares a float first, which the call passes last. */
int a, b;
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
static int take(double unused, int *p, int *q, int *r) { return both(p, r); }
int (*volatile callee)(int *, int *, int *, double) = (void *)take;
int main(void) {
  static int c;
  return take(0, &c, &c, &a) != 1 || callee(&b, &c, &b, 0) != 2;
}
