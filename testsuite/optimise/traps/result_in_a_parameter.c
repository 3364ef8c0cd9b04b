/* The caller passes the place for a large result itself. */
int a, b;
struct large { int *p[4]; };
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
static struct large make(int *p) { return (struct large){{p}}; }
void (*volatile callee)(struct large *, int *) = (void *)make;
int main(void) {
  struct large made = {{&b}};
  callee(&made, &a);
  return both(&a, made.p[0]) != 2;
}
