/* One function moves a block, and another adds the distance to a pointer into the old one. */
#include <stdint.h>
#include <stdlib.h>
struct stack { char *base, *top; };
__attribute__((noipa)) intptr_t grow(struct stack *stack) {
  uintptr_t old = (uintptr_t)stack->base;
  char *moved = realloc(stack->base, 1 << 20);
  intptr_t distance = moved - (char *)old;
  stack->base = moved;
  return distance;
}
__attribute__((noipa)) void rebase(struct stack *stack, intptr_t distance) { stack->top += distance; }
__attribute__((noipa)) int write_both(char *base, char *top) {
  *base = 1;
  *top = 2;
  return *base;
}
int main(void) {
  struct stack stack;
  stack.top = stack.base = malloc(8);
  rebase(&stack, grow(&stack));
  return write_both(stack.base, stack.top) != 2;
}
