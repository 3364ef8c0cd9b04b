/* A block that a wrapper gives out once is updated strongly, also by the functions that get it. */
#include <stdlib.h>
int x, y;
struct state { int *current; };
void *xmalloc(size_t size) { return malloc(size); }
struct state *state;
void start(void) { state = xmalloc(sizeof *state); }
void choose(int *value) { state->current = value; }
int main(void) {
  start();
  choose(&x);
  int *p = state->current;
  *p = 1; // @store x ; @andersen x y
  choose(&y);
  p = state->current;
  *p = 1; // @store y
}
