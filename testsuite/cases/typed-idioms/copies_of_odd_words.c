/* Copies of a bit-field that holds a pointer, of a struct that is one pointer, of an advanced integer and of callbacks. */
// flags: -fstrict-aliasing -std=gnu17
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct ref { unsigned kind : 4, colour : 12; uintptr_t address : 48; };
struct record { int *target; };
int x, y, z[2], w;
void mark(int *v) { int *volatile p = v;
  *p = 1; // @store w
}
__attribute__((noipa)) void assign(struct ref *to, struct ref *from) { *to = *from; }
__attribute__((noipa)) void copy_bytes(void *to, void *from, size_t n) { while (n--) ((char *)to)[n] = ((char *)from)[n]; }
int main(void) {
  struct ref *first = calloc(1, sizeof *first), *second = malloc(sizeof *second);
  first->address = (uintptr_t)&x;
  assign(second, first);
  int *volatile p = (int *)(uintptr_t)second->address;
  *p = 1; // @store x ...

  struct record record = {&y};
  FILE *file = tmpfile();
  char *text = malloc(100);
  fwrite(&record, sizeof record, 1, file), rewind(file), fread(text, 1, 100, file);
  p = ((struct record *)text)->target;
  *p = 1; // @store y ...

  volatile size_t step = sizeof(int);
  uintptr_t number = (uintptr_t)z + step;
  struct record *advanced = malloc(sizeof *advanced);
  memcpy(&advanced->target, &number, sizeof number);
  p = advanced->target;
  *p = 1; // @store z ...

  void (*typed)(int *) = mark, (*direct)(void *), (*bytewise)(const int *);
  memcpy(&direct, &typed, sizeof direct);
  copy_bytes(&bytewise, &typed, sizeof bytewise);
  direct(&w); // @call mark ...
  bytewise(&w); // @call mark ...
  return x + y + z[1] + w != 4;
}
