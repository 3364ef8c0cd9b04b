/* An object keeps its pointers when it grows into a new chunk. */
#include <obstack.h>
#include <stdlib.h>
static void *get(long size) { return malloc(size); }
#define obstack_chunk_alloc get
#define obstack_chunk_free free
int x, y, *apart = &y;
int main(void) {
  struct obstack objects;
  obstack_init(&objects);
  for (int i = 0; i < 2000; i++)
    obstack_ptr_grow(&objects, &x);
  int **list = obstack_finish(&objects);
  *list[0] = 1; // @store x ... !unknown
  obstack_free(&objects, list);
}
