/* Control passes back and forth between two contexts. */
#include <ucontext.h>
int x, y, z, *g;
ucontext_t caller, callee;
char stack[1 << 16];
void body(int *argument) {
  *argument = 1; // @store z ...
  g = &y;
  swapcontext(&callee, &caller);
  *g = 2; // @store x ...
}
int main(void) {
  getcontext(&callee);
  callee.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
  callee.uc_link = &caller;
  makecontext(&callee, (void (*)(void))body, 1, &z);
  g = &z;
  swapcontext(&caller, &callee);
  *g = 3; // @store y ...
  g = &x;
  swapcontext(&caller, &callee);
}
