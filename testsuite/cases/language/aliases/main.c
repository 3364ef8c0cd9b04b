/* Aliases name one object, a strong definition replaces a weak one, and a weak one may be absent. */
int x, y, z, *slot;
extern int *same_slot __attribute__((alias("slot")));
extern int *renamed __asm__("other_slot");
__attribute__((weak)) int *choose(void) { return &x; }
__attribute__((weak)) int *kept(void) { return &z; }
__attribute__((weak)) int *absent(void);
static int *referred(void) __attribute__((weakref("kept")));
void set_other(int *);
int main(void) {
  slot = &x;
  same_slot = &y;
  *slot = 1; // @store y ...
  int *chosen = choose(), *fallback = absent ? absent() : referred();
  *chosen = 2;   // @store y ...
  *fallback = 3; // @store z ...
  set_other(&x);
  *renamed = 4; // @store x ...
}
