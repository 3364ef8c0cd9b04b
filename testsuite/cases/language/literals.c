/* Compound literals, strings and static locals are objects too. */
struct holder { int *p; const char *text; };
int x, y;
struct holder *global = &(struct holder){&x, "text"};
int **remembered(void) {
  static int *slot = &y;
  return &slot;
}
int main(void) {
  int **local = (int *[]){&y, &y};
  int *p = global->p, *q = local[1], *r = *remembered();
  *p = 1; // @store x
  *q = 2; // @store y
  *r = 3; // @store y
  const char *text = global->text;
  return *text - 't'; // @load string
}
