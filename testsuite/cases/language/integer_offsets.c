/* Integer arithmetic moves a pointer between fields, and rounds it down to its block. */
#include <stddef.h>
#include <stdint.h>
struct __attribute__((aligned(64))) page { int *owner; int *items[4]; int *last; };
int x, y, z;
struct page page = {&x, {&y, &y, &y, &y}, &z};
uintptr_t stored = (uintptr_t)&page.last;
int main(int argc, char **argv) {
  int *last = *(int **)((uintptr_t)&page + offsetof(struct page, last));
  *last = 1; // @store z ...
  int *owner = ((struct page *)((uintptr_t)&page.items[argc] & ~(uintptr_t)63))->owner;
  *owner = 2; // @store x ...
  int *initial = *(int **)stored;
  *initial = 3; // @store z ...
  uintptr_t sum;
  __builtin_add_overflow((uintptr_t)&page, 8, &sum);
  int *item = *(int **)sum;
  *item = 4; // @store y ...
}
