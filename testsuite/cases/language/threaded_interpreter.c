/* Computed gotos by label differences loop back, and asm goto is an edge too. */
int x, y, z;
int main(int argc, char **argv) {
  static const int distances[] = {&&set - &&set, &&use - &&set, &&stop - &&set};
  const char *code = "\1\0\1\2";
  int *p = &x;
  goto *(&&set + distances[*code++]);
set:
  p = &y;
  goto *(&&set + distances[*code++]);
use:
  *p = 1; // @store x y
  goto *(&&set + distances[*code++]);
stop:
  p = &z;
  __asm__ goto("jmp %l0" :::: jumped);
  p = &x;
jumped:
  *p = 2; // @store z ...
}
