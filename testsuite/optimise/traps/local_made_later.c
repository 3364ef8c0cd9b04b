/* GCC turns the array into a new local once it knows the size. */
struct holder { int *p; };
__attribute__((noipa)) void keep(struct holder *holder, int *p) { holder->p = p; }
__attribute__((noipa)) void set(struct holder *holder) { *holder->p = 3; }
static inline __attribute__((always_inline)) int work(int count) {
  int array[count];
  struct holder holder;
  keep(&holder, array);
  array[0] = 1;
  *holder.p = 2;
  int first = array[0];
  set(&holder);
  return first * 10 + array[0];
}
__attribute__((noinline)) static int outer(int count) { return work(count); }
int main(void) { return outer(2) != 23; }
