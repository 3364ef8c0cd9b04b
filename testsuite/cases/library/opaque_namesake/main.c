/* Code without IR has an `err` of its own, which returns. */
void err(int **);
static int a;
int main(void) {
  int *p = &a;
  err(&p);
  *p = 1; // @store unknown ...
}
