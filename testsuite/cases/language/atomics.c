/* Every family of atomic built-ins moves pointers. */
#include <stdatomic.h>
struct triple { int *a, *b, *c; };
int v, w, x, y, z, numbers[4];
int main(void) {
  _Atomic(int *) slot = &v;
  int *expected = &w;
  atomic_compare_exchange_strong(&slot, &expected, &x);
  *expected = 1; // @store v ... !z
  atomic_compare_exchange_strong(&slot, &expected, &x);
  int *swapped = slot;
  *swapped = 2; // @store x ... !z
  int *plain = &y;
  int *old = __sync_val_compare_and_swap(&plain, &y, &z);
  *old = 3;   // @store y ... !x
  *plain = 4; // @store z ... !x
  old = __sync_lock_test_and_set(&plain, &w);
  *old = 5; // @store z ...
  int *cursor = numbers;
  int *moved = __atomic_add_fetch(&cursor, sizeof(int), __ATOMIC_RELAXED);
  *moved = 6; // @store numbers
  _Atomic struct triple large = (struct triple){&x, &y, &z};
  struct triple before = atomic_exchange(&large, ((struct triple){&v, &v, &w})), after = large;
  int *b = before.b, *c = after.c;
  *b = 7; // @store y ...
  *c = 8; // @store w ...
}
