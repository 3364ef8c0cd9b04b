static int *slot;
static void set(int *p) { slot = p; }
void set_other(int *p) {
  set(p);
  *slot = 2; // @store y
}
