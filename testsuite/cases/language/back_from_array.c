/* A header is found from a pointer into an array member, by offsets that GCC folds into one. */
#include <stddef.h>
#include <stdlib.h>
#define APART __attribute__((noinline))
struct text { int *owner; long length; char bytes[]; };
struct slot { int index; int *value; };
struct table { int *owner; struct slot slots[4]; int *values[4]; };
int x, y, z;
volatile int one = 1;
APART struct text *from_cursor(char *p, size_t i) { return (void *)(p - i - sizeof(struct text)); }
APART struct text *from_either(char *p, int wide) { return (void *)(p - (wide ? 16 : 8)); }
APART struct text *moved(char *p, ptrdiff_t by) { return (void *)(p + by); }
APART int *field(char *p, size_t at) { return *(int **)(p - sizeof(struct text) + at); }
APART struct table *from_slot(struct slot *s) {
  return (void *)((char *)(s - s->index) - offsetof(struct table, slots));
}
APART int *before(int **p, long i) { return *(p - i - 1); }
APART int *earlier(int **p, long i) { return p[i - 3]; }
static APART struct text *by_narrow(char *p, unsigned char n) { return (void *)&p[-n]; }
int main(void) {
  struct text *text = malloc(64);
  text->owner = &x;
  int *a = from_cursor(text->bytes + one, one)->owner, *b = from_either(text->bytes, one)->owner;
  int *c = moved(text->bytes, -16 * one)->owner, *d = field(text->bytes, one - 1);
  *a = 1; // @store x
  *b = 1; // @store x
  *c = 1; // @store x
  *d = 1; // @store x
  d = by_narrow(text->bytes, 16)->owner;
  *d = 1; // @store x
  struct table table = {&y, {[2] = {2}, [3] = {3, &z}}};
  int *e = from_slot(&table.slots[one + 1])->owner, *f = before(&table.values[one], one);
  *e = 1; // @store y ...
  *f = 1; // @store z ...
  f = earlier(table.values, one + 1);
  *f = 1; // @store z ...
}
