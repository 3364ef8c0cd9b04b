/* The allocator has the `malloc` attribute, but hands out the same bytes twice. */
static int pool[4], used;
__attribute__((malloc, noipa)) void *carve(void) { return &pool[used++]; }
__attribute__((noipa)) void reset(void) { used = 0; }
struct holder { int *block; };
__attribute__((noipa)) void fill(struct holder *holder) { holder->block = carve(); }
__attribute__((noipa)) void refill(struct holder *holder) { reset(); holder->block = carve(); }
__attribute__((noipa)) int write_both(int *old, int *new) {
  *old = 1;
  *new = 2;
  return *old;
}
int main(void) {
  struct holder first, second;
  fill(&first);
  refill(&second);
  return write_both(first.block, second.block) != 2;
}
