/* A callee changes its own copy of a struct, arrays inside it included. */
struct box { int *items[3]; int *last; };
int x, y, z;
int *change(struct box box, int i) {
  box.last = &z;
  return box.items[i];
}
int main(int argc, char **argv) {
  struct box box = {{&x, &x, &x}, &y};
  int *item = change(box, argc), *last = box.last;
  *item = 1; // @store x ... !z
  *last = 2; // @store y
}
