/* A leaf may write what it gets, but calls nothing. */
void swap(int **, int **, void (*)(void)) __attribute__((leaf));
static int x, y, z, *own = &z;
static void change(void) { own = &x; }
int main(void) {
  int *p = &x, *q = &y;
  swap(&p, &q, change);
  *p = 1;   // @store y ...
  *own = 2; // @store z
}
