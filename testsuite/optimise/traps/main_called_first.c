/* A constructor without IR runs main once before the C library does. */
#ifdef OTHER
int main(void);
__attribute__((constructor)) static void early(void) { main(); }
#else
static int a, b, *p = &a, runs;
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
int main(void) {
  int seen = both(&b, p);
  p = &b;
  return seen != ++runs;
}
#endif
