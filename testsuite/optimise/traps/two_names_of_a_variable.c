/* The pointer is made from one name, and the function uses the other. */
int word;
extern int twin __attribute__((alias("word")));
__attribute__((noipa)) int write_both(int *p) {
  twin = 1;
  *p = 2;
  return twin + (p == &twin);
}
int main(void) { return write_both(&word) != 3; }
