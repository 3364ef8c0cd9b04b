/* Atomic operations move a pointer to another member, and store one that is made from an integer. */
// flags: -fstrict-aliasing
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
struct pair { int *first, *second; };
int a, b, x, y, z;
struct pair one = {&a, &x}, two = {&y, &b};
int **up = &one.first, **down = &two.second, **flipped, **stored, **swapped;
int **_Atomic standard = &one.first;
uintptr_t word;
int main(int count, char **arguments) {
  __atomic_fetch_add(&up, sizeof *up, __ATOMIC_SEQ_CST);
  int *volatile p = *up;
  *p = 1; // @store x ...
  __sync_sub_and_fetch(&down, sizeof *down);
  p = *down;
  *p = 1; // @store y ...
  standard++;
  p = *standard;
  *p = 1; // @store x ...

  struct pair *heap = malloc(sizeof *heap);
  heap->first = &a, heap->second = &z;
  flipped = &heap->first;
  __atomic_xor_fetch((uintptr_t *)&flipped, (uintptr_t)&heap->first ^ (uintptr_t)&heap->second, 5);
  p = *flipped;
  *p = 1; // @store z ...

  uintptr_t step = count > 9 ? 0 : sizeof *stored;
  __atomic_store_n(&stored, (int **)((uintptr_t)&heap->first + step), __ATOMIC_SEQ_CST);
  p = *stored;
  *p = 1; // @store z ...
  int **old = 0;
  __atomic_compare_exchange_n(&swapped, &old, (int **)((uintptr_t)heap + step), 0, 5, 5);
  p = *swapped;
  *p = 1; // @store z ...

  __sync_fetch_and_or(&word, (uintptr_t)&y);
  if (__atomic_fetch_or(&word, 1, __ATOMIC_SEQ_CST) & 1)
    return 1;
  p = (int *)(__sync_lock_test_and_set(&word, 0) & ~(uintptr_t)1);
  *p = 1; // @store y ...
}
