/* A struct that reserves room is passed by value, and copied with memcpy.
   Not ISO C, but GCC compiles it. */
// flags: -fstrict-aliasing
#include <string.h>
struct public { long version, reserved1, reserved2; };
struct private { long version; int flags; int *buffer; };
int x;
__attribute__((noipa)) void init(void *p) { ((struct private *)p)->buffer = &x; }
__attribute__((noipa)) int *buffer_of(void *p) { return ((struct private *)p)->buffer; }
__attribute__((noipa)) int *by_value(struct public copy) { return copy.version ? buffer_of(&copy) : 0; }
__attribute__((noipa)) void copy(struct public *to, struct public *from, int n) { memcpy(to, from, n * sizeof *to); }
int main(void) {
  struct public first = {1}, second;
  init(&first);
  int *volatile p = by_value(first);
  *p = 1; // @store x ...
  copy(&second, &first, 1);
  p = buffer_of(&second);
  *p += 1; // @store x ...
  return x != 2;
}
