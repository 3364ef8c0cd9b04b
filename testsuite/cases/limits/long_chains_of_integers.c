/* What is known of an integer survives any number of steps, choices and rounds of a loop. */
#include <stdint.h>
#define TIMES_10(x) x x x x x x x x x x
int x, y, z;
struct { int *first; long padding[4]; int *slots[2]; } holder = {&z};
int main(int argc, char **argv) {
  intptr_t none = argc > 99, chosen;
  switch (argc) {
  case 10: chosen = 4; break; case 11: chosen = 8; break; case 12: chosen = 12; break;
  case 13: chosen = 16; break; case 14: chosen = 20; break; case 15: chosen = 24; break;
  case 16: chosen = 28; break; case 17: chosen = 32; break; case 18: chosen = 36; break;
  default: chosen = (intptr_t)&y - (intptr_t)&x;
  }
  intptr_t a = 0, b = 0, c = 0;
  for (int i = 0; i < 3; i++)
    c = b, b = a, a = chosen;
  *(int *)((char *)&x + c) = 1; // @store y ...
  intptr_t back = -(none + 5);
  TIMES_10(back = (intptr_t)(uintptr_t)back;)
  int *volatile found = *(holder.slots + back);
  *found = 2; // @store z ...
}
