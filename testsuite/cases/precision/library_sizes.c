/* Constant sizes keep fields apart in qsort, bsearch and fread, and strtol replaces its end. */
#include <stdio.h>
#include <stdlib.h>
struct pair { int *key, *value; };
int x, y;
int compare(const void *a, const void *b) { return 0; }
__attribute__((noipa)) struct pair *first(struct pair *pairs) { return pairs; }
int main(void) {
  struct pair pairs[2] = {{&x, &y}, {&x, &y}};
  qsort(pairs, 2, sizeof *pairs, compare);
  int *p = first(pairs)->key;
  *p = 1; // @store x
  p = ((struct pair *)bsearch(pairs, pairs, 2, sizeof *pairs, compare))->value;
  *p = 1; // @store y

  struct { long count; int *p; } record = {0, &x};
  fread(&record.count, sizeof record.count, 1, tmpfile());
  *record.p = 1; // @store x

  char one[] = "1 ", two[] = "2 ", *end;
  strtol(one, &end, 10);
  strtol(two, &end, 10);
  *end = 0; // @store two
}
