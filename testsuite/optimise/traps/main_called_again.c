/* Code without IR calls main. */
#ifdef OTHER
int main(void);
int again(void) { return main(); }
#else
int again(void);
static int a, b, *p = &a, depth;
int main(void) {
  int *q = p;
  b = 1; *q = 2;
  if (depth++) return b != 2;
  p = &b;
  return again();
}
#endif
