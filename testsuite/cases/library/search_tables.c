/* The key in a tree's node is replaced, and a hash table's entry is read. */
#include <search.h>
#include <stdlib.h>
int x;
int compare(const void *a, const void *b) {
  int first = *(const int *)a;
  return first - *(const int *)b; // @load key heap
}
int main(void) {
  void *root = 0;
  for (int i = 0; i < 3; i++) {
    int key = i, *copy = malloc(sizeof key);
    *copy = key;
    *(int **)tsearch(&key, &root, compare) = copy;
  }
  hcreate(9);
  hsearch((ENTRY){"x", &x}, ENTER);
  int *p = hsearch((ENTRY){"x"}, FIND)->data;
  *p = 1; // @store x ...
}
