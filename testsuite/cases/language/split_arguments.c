/* A struct in two registers is received as two pointers, and the reverse. */
// flags: -fno-strict-aliasing
struct two { int *first, *second; };
int x, y, z;
int *second(int *a, int *b) { return b; }
int *member(struct two both) { return both.second; }
int *(*volatile takes_struct)(struct two) = (void *)second;
int *(*volatile takes_two)(int *, int *) = (void *)member;
int main(void) {
  int *p = takes_struct((struct two){&x, &y}), *q = takes_two(&x, &z);
  *p = 1; // @store y ...
  *q = 2; // @store z ...
}
