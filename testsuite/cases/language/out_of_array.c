/* Pointers go forward out of an array member: container_of, columns, and copies of the struct. */
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#define APART __attribute__((noinline))
#define CONTAINER(p, type, member) ((type *)((char *)(p) - offsetof(type, member)))
struct link { struct link *next; };
struct item { struct link links[2]; int *value; };
struct name { int length; char text[28]; } names[4];
struct entry { char key[8]; int *value; };
struct row { int *cells[2]; long weight; };
int x, y;
volatile int one = 1;
static int *read(int **p) { return *p; }
APART int *value_of(struct link *l) { return read(&CONTAINER(l, struct item, links[1])->value); }
APART int length_of(char *text) { return CONTAINER(text, struct name, text)->length; }
APART int *behind(char *end) { return *(int **)end; }
APART struct entry *duplicate(struct entry *e, size_t size) { return memcpy(malloc(size), e, size); }
APART void fill_column(int **first, size_t stride, int count) {
  for (int i = 0; i < count; i++)
    *(int **)((char *)first + i * stride) = &y;
}
int main(void) {
  struct item single = {.value = &x}, *items = calloc(3, sizeof *items);
  items[1].value = &y;
  *value_of(&single.links[1]) = 1;     // @store x
  *value_of(&items[one].links[1]) = 1; // @store y

  struct entry entry = {"key", &x}, stored = {"", &y};
  *behind(&entry.key[8]) = 1; // @store x
  int *p = duplicate((struct entry *)entry.key, one * sizeof entry)->value;
  *p = 1; // @store x
  FILE *file = tmpfile();
  fwrite(entry.key, sizeof entry, 1, file);
  rewind(file);
  fread(stored.key, sizeof stored, 1, file);
  *stored.value = 1; // @store x ...

  struct row *rows = calloc(4, sizeof *rows);
  fill_column(rows->cells, sizeof *rows, 4 * one);
  p = rows[3].cells[0];
  *p = 1; // @store y
  return length_of(names[one].text) + length_of(names[2].text);
}
