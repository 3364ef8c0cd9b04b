/* A search finds an address without one cast, and a store through it redirects a pointer. */
int a, b, *target = &b, *other;
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
__attribute__((noipa)) char *advance(char *p, int bit) { return p + (1ul << bit); }
__attribute__((noipa)) void *find(char *wanted) {
  char *found = 0;
  for (int bit = 47; bit >= 0; bit--)
    if (advance(found, bit) <= wanted)
      found = advance(found, bit);
  return found;
}
int main(int argc, char **argv) {
  *(argc ? (int **)find((char *)&target) : &other) = &a;
  return both(&a, target) != 2;
}
