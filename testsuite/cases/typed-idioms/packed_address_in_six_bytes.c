/* An object of less than a word holds an address, in a packed bit-field. */
// flags: -fstrict-aliasing
#include <stdint.h>
struct __attribute__((packed)) small { uint64_t address : 48; } slot;
int x;
__attribute__((noipa)) void put(struct small *to, int *p) { to->address = (uintptr_t)p; }
__attribute__((noipa)) int *get(struct small *from) { return (int *)(uintptr_t)from->address; }
int main(void) {
  put(&slot, &x);
  int *volatile p = get(&slot);
  *p = 1; // @store x ...
  return x != 1;
}
