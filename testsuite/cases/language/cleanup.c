/* A cleanup function runs when its variable leaves scope. */
int x, y, *g;
void restore(int **saved) { g = *saved; }
int main(void) {
  g = &x;
  {
    __attribute__((cleanup(restore))) int *saved = g;
    g = &y;
    *g = 1; // @store y
  }
  *g = 2; // @store x
}
