/* A callback enters the library again, and a returned function is called from outside. */
static int x, y, z, *state;
static void secret(void) { state = &z; }
void (*reveal(void))(void) { return secret; }
void change(void) { state = &y; }
void run(void (*callback)(void)) {
  state = &x;
  callback();
  *state = 1; // @store y z ...
}
