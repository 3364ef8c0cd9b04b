/* The linker gives a name that the program defines to a part of another variable. */
// flags: -Wl,--defsym=second=pair+8
int x, y;
__attribute__((used)) struct { int *volatile left, *volatile right; } pair;
__attribute__((weak)) int *volatile second;
int main(void) {
  pair.right = &x;
  second = &y;
  int *volatile p = pair.right;
  *p = 1; // @store y ...
  return 0;
}
