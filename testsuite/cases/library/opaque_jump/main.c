/* A callback leaves by a jump that unknown code catches, as Lua's errors do. */
void protect(void (*)(void)), fail(void);
int a, b, c;
static int *p = &a;
static void body(void) {
  p = &b;
  fail();
  p = &c;
}
int main(void) {
  protect(body);
  *p = 1; // @store b ...
}
