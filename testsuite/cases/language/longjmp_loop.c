/* Each jump back brings another value, through the heap and from deep recursion. */
#include <setjmp.h>
#include <stdlib.h>
struct state { jmp_buf again; int *current, *next, *later; };
int x, y, z;
void descend(struct state *state, int depth) {
  if (depth)
    descend(state, depth - 1);
  state->current = state->next;
  state->next = state->later;
  longjmp(state->again, 1);
}
void (*volatile step)(struct state *, int) = descend;
int main(void) {
  static struct state state;
  state.current = &x;
  state.next = &y;
  state.later = &z;
  setjmp(state.again);
  int *p = state.current;
  *p = 1; // @store x y z
  if (p != &z)
    step(&state, 3);
}
