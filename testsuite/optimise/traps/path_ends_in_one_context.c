/* Code hoisting joins the two loads of `kept`. The second has only `b`, since the context with `a`
   would not get past the store before it. */
int a, b, *kept;
__attribute__((noipa)) int pick(int first, long *other) {
  int seen;
  if (first) {
    int *p = kept;
    a = 1; seen = *p; a = 5;
  } else {
    *other = 0;
    int *p = kept;
    b = 3; seen = *p * 3; b = 6;
  }
  return seen;
}
int main(int argc, char **argv) {
  kept = &a;
  int first = pick(1, (long *)1);
  long word;
  kept = &b;
  int second = pick(0, argc > 9 ? (long *)&kept : &word);
  return first != 1 || second != 9;
}
