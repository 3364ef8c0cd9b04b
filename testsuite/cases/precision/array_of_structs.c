/* A variable index or a walking pointer keeps the members of the elements apart. */
#include <stdlib.h>
struct entry { int *key, *value; };
int x, y;
int main(int argc, char **argv) {
  struct entry *table = calloc(4, sizeof *table);
  for (struct entry *entry = table; entry < table + 4; entry++) {
    entry->key = &x;
    entry->value = &y;
  }
  int *key = table[argc].key, *value = table[2].value;
  *key = 1;   // @store x
  *value = 2; // @store y
}
