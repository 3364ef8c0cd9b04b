/* The counters could lie in the table or the text, and once do. The length is a member. */
#include <stdio.h>
#include <stdlib.h>
struct scan { const unsigned char *text; unsigned *table; unsigned size, hash, longest; };
__attribute__((noipa)) void count(struct scan *scan) {
  for (unsigned i = 0; i < scan->size; i++) {
    scan->table[scan->text[i]]++;
    scan->hash = scan->hash * 2 + scan->text[i];
  }
}
int main(int argc, char **argv) {
  unsigned char *text = malloc(4096);
  unsigned *table = calloc(256, sizeof *table);
  for (int i = 0; i < 4096; i++)
    text[i] = 16 + i * argc % 200;
  struct scan scan = {text, table, 4096}, *inside = (struct scan *)table;
  for (int round = 0; round < 30000; round++)
    count(&scan);
  *inside = scan;
  count(inside);
  printf("%u %u %u\n", scan.hash, inside->hash, table[100]);
}
