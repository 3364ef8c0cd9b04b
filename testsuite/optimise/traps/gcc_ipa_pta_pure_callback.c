/* GCC's -fipa-pta forgets what a pure function passes to its callback. */
#ifdef OTHER
int count_if(int (*test)(const int *), const int *p, int n) { int c = 0; while (n--) c += test(p++); return c; }
#else
int count_if(int (*test)(const int *), const int *p, int n) __attribute__((pure));
static int a[1], b[1];
__attribute__((noinline,noclone)) static int is_a(const int *p) { return p == a; }
int main(void) { return is_a(b) != 0 || count_if(is_a, a, 1) != 1; }
#endif
