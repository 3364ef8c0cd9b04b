/* Members of a union overlap at their offsets, whatever their types. */
#include <stdint.h>
union view {
  struct { int *first, *second; } pair;
  struct { long tag; int *payload; } tagged;
  int *items[2];
  double numbers[2];
  struct { uint64_t address : 48, flags : 16; } bits;
};
int x, y;
int main(int argc, char **argv) {
  union view a = {.pair = {&x, &y}}, b;
  int *payload = a.tagged.payload, *item = a.items[argc & 1];
  *payload = 1; // @store y ...
  *item = 2;    // @store x y
  b.numbers[0] = a.numbers[1];
  int *number = b.pair.first;
  *number = 3; // @store y ...
  int *field = (int *)(uintptr_t)a.bits.address;
  *field = 4; // @store x ...
}
