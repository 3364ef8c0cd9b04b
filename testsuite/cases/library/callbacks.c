/* The library calls back with the pointers that it was given. */
#define _GNU_SOURCE
#include <pthread.h>
#include <search.h>
#include <stdlib.h>
struct item { int key; int *value; };
int w, x, y, z, *once_set;
int by_key(const void *key, const void *entry) {
  *(int *)key += 0; // @store w
  return *(int *)key - ((struct item *)entry)->key;
}
int with_context(const void *a, const void *b, void *context) {
  *(int *)context = 1; // @store y
  return 1;
}
int by_address(const void *a, const void *b) { return (a > b) - (a < b); }
void visit(const void *node, VISIT order, int depth) {
  int *key = *(int **)node;
  *key = 2; // @store z
}
void initialise(void) { once_set = &x; }
int main(void) {
  struct item entries[] = {{0, &x}, {1, &x}};
  int *found = ((struct item *)bsearch(&w, entries, 2, sizeof *entries, by_key))->value;
  *found = 3; // @store x
  qsort_r(entries, 2, sizeof *entries, with_context, &y);
  void *root = 0;
  tsearch(&z, &root, by_address);
  twalk(root, visit);
  pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, initialise);
  *once_set = 4; // @store x
}
