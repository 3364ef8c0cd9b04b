/* Statics of one name in two files are two objects. */
int x, y;
static int *slot;
static void set(int *p) { slot = p; }
void set_other(int *);
int main(void) {
  set(&x);
  set_other(&y);
  *slot = 1; // @store x
}
