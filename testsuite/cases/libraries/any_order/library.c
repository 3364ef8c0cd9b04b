/* Exported functions are called in any order, any number of times. */
static int x, y, z, private, *state = &x, *hidden = &private;
void use(void) {
  *state = 1;  // @store x y z ... !private
  *hidden = 2; // @store private
}
void first(void) { state = &y; }
void second(void) { state = state == &y ? &z : state; }
