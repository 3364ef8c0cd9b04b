/* The definition that replaces a weak one may return more words than the weak one ever does. */
struct triple { long first, second; int *third; };
int x;
__attribute__((weak)) struct triple wrap(int *p) {}
int main(void) {
  struct triple wrapped = wrap(&x);
  *wrapped.third = 1; // @store x ...
}
