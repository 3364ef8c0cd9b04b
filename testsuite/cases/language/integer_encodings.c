/* Pointers hide in XOR links, differences, shifted words, doubles and wide integers. */
#include <stdint.h>
int v, w, x, y, z;
int main(void) {
  uintptr_t link = (uintptr_t)&v ^ (uintptr_t)&w;
  int *other = (int *)(link ^ (uintptr_t)&v);
  *other = 1; // @store w ...
  intptr_t distance = (intptr_t)&x - (intptr_t)&v;
  int *far = (int *)((intptr_t)&v + distance);
  *far = 2; // @store x ...
  uint32_t high = (uintptr_t)&y >> 32, low = (uintptr_t)&y;
  int *joined = (int *)((uintptr_t)high << 32 | low);
  *joined = 3; // @store y ...
  double number = (uintptr_t)&z;
  int *floated = (int *)(uintptr_t)number;
  *floated = 4; // @store z ...
  unsigned __int128 wide = (unsigned __int128)(uintptr_t)&x << 64;
  int *top = (int *)(uintptr_t)(wide >> 64);
  *top = 5; // @store x ... !z
  int *negated = (int *)~-(-~(uintptr_t)&w);
  *negated = 6; // @store w ...
}
