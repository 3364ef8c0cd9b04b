/* Values rotate through a loop, one step a round. */
int w, x, y, z;
int main(void) {
  int *a = &x, *b = &y, *c = &z, *d = &w;
  for (int i = 0; i < 3; i++) {
    *a = 1; // @store x y z
    int *saved = a;
    a = b;
    b = c;
    c = saved;
  }
  *d = 2; // @store w
}
