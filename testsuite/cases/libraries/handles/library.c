/* What a library returns or exports may come back as any argument, changed. */
#include <stdlib.h>
struct handle { int *value; };
static int x, y, private, *hidden = &private;
int *exported = &y;
struct handle *create(void) {
  struct handle *handle = malloc(sizeof *handle);
  handle->value = &x;
  return handle;
}
void use(struct handle *handle, int *foreign) {
  int *value = handle->value;
  *value = 1;    // @store x y ... !private
  *exported = 2; // @store x y ... !private
  *foreign = 3;  // @store unknown ... !private
  *hidden = 4;   // @store private
}
