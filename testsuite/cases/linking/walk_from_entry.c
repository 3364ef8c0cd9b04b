/* A walk starts at one variable of a section, and meets the others with their fields apart. */
// flags: -fno-toplevel-reorder
int x;
void set(int *p) { *p = 1; } // @store x ...
struct entry { void (*call)(int *); int *data; };
#define ENTRY __attribute__((used, section("table"), aligned(16))) static const struct entry
ENTRY first = {0, 0};
ENTRY second = {set, &x};
ENTRY last = {0, 0};
int main(void) {
  const struct entry *volatile start = &first, *volatile end = &last;
  for (const struct entry *e = start; e < end; e++)
    if (e->call)
      e->call(e->data); // @call set
}
