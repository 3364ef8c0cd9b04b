/* `access` keeps a call from writing, but not from keeping the pointer for a later one. */
void look(int **) __attribute__((access(read_only, 1)));
void set(int *);
static int x, y;
int main(void) {
  int *p = &x;
  look(&p);
  *p = 1; // @store x
  set(&y);
  *p = 2; // @store y ...
}
