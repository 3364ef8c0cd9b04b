/* A struct with a great many buffers keeps its pointers apart. */
#define TEN(F, n) F(n##0) F(n##1) F(n##2) F(n##3) F(n##4) F(n##5) F(n##6) F(n##7) F(n##8) F(n##9)
#define ALL(F) TEN(F, a) TEN(F, b) TEN(F, c) TEN(F, d) TEN(F, e) TEN(F, f) TEN(F, g) TEN(F, h)
#define DECLARE(name) char name[16];
#define FILL(name) fill(all.name, argc);
struct { int *before; ALL(DECLARE) int *after; } all;
int x, y;
void fill(char *buffer, int n) {
  while (n--)
    *buffer++ = 'x';
}
int main(int argc, char **argv) {
  all.before = &x;
  all.after = &y;
  ALL(FILL)
  *all.before = 1; // @store x
}
