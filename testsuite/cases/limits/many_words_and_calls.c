/* Past 32 words in a value, 64 lanes in a copy, 96 pointers into an object, 12 calls that pass a new
   block on, and 4,096 bytes of a format. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#define TEN(f, n) f(n##0) f(n##1) f(n##2) f(n##3) f(n##4) f(n##5) f(n##6) f(n##7) f(n##8) f(n##9)
#define HUNDRED(f, n) TEN(f, n##0) TEN(f, n##1) TEN(f, n##2) TEN(f, n##3) TEN(f, n##4) \
  TEN(f, n##5) TEN(f, n##6) TEN(f, n##7) TEN(f, n##8) TEN(f, n##9)
#define ALL(f) HUNDRED(f, a) HUNDRED(f, b) HUNDRED(f, c) HUNDRED(f, d) HUNDRED(f, e) HUNDRED(f, g)
#define MEMBER(name) int *name;
#define FILL(name) &w,
#define ADDRESS(name) &roamed.name,
#define TEXT(name) "        "
int w, x, y, z, **kept;
struct wide { ALL(MEMBER) int *last; } from = {ALL(FILL) &x}, to, roamed;
int **volatile addresses[] = {ALL(ADDRESS) &roamed.last};
__attribute__((noipa)) int *last_of(struct wide value) { return value.last; }
void keep0(int **block) { kept = block; }
#define PASS(to, from) void keep##from(int **block) { keep##to(block); }
PASS(0, 1) PASS(1, 2) PASS(2, 3) PASS(3, 4) PASS(4, 5) PASS(5, 6) PASS(6, 7) PASS(7, 8) PASS(8, 9)
PASS(9, 10) PASS(10, 11) PASS(11, 12) PASS(12, 13) PASS(13, 14)
int **make(void) { int **block = malloc(8); keep14(block); return block; }
int main(int argc, char **argv) {
  *last_of(from) = 1; // @store x ...
  memmove(&to, &from, sizeof to - (argc > 99));
  *to.last = 2; // @store x ...
  *addresses[600] = &y;
  *roamed.last = 3; // @store y ...
  *make() = &y;
  **kept = 4; // @store y ...
  static char text[5000];
  int *parsed = &w;
  sprintf(text, ALL(TEXT) "%p", (void *)&z);
  sscanf(text, ALL(TEXT) "%p", &parsed);
  *parsed = 5; // @store z ...
}
