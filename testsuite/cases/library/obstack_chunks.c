/* The chunks come from malloc itself, and the program walks their headers. */
#define _GNU_SOURCE
#include <obstack.h>
#include <stdio.h>
#include <stdlib.h>
#define obstack_chunk_alloc malloc
#define obstack_chunk_free free
int x;
int main(void) {
  struct obstack objects;
  obstack_init(&objects);
  obstack_printf(&objects, "%p%c", (void *)&x, 0);
  char *text = obstack_finish(&objects);
  int *parsed, count = 0;
  sscanf(text, "%p", &parsed);
  *parsed = 1; // @store x ...
  obstack_alloc(&objects, 50000);
  for (struct _obstack_chunk *chunk = objects.chunk; chunk; chunk = chunk->prev) {
    char *limit = chunk->limit; // @load heap ...
    limit[-1] = count++; // @store heap ...
  }
  obstack_free(&objects, text);
  return count != 2 || objects.chunk->prev;
}
