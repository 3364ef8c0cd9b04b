/* One function measures how far two variables are apart, and another goes that far. */
int a, b;
long distance;
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
__attribute__((noipa)) void measure(char *from, char *to) { distance = to - from; }
__attribute__((noipa)) int *go(char *from) { return (int *)(from + distance); }
int main(void) {
  measure((char *)&a, (char *)&b);
  return both(&b, go((char *)&a)) != 2;
}
