/* Before C99, `%as` allocates as `%ms` does. */
// flags: -std=gnu89 -D_GNU_SOURCE
#include <stdio.h>
char before[2];
int main(void) {
  char *word = before;
  sscanf("word", "%as", &word);
  *word = 0; // @store unknown ...
  return 0;
}
