/* A callee's callee writes through the C library and leaves by a jump, which the callee catches. */
#include <stdio.h>
#include <stdlib.h>
static void *back[5];
__attribute__((noipa)) void leave(char *text) {
  sscanf("b", "%c", text);
  __builtin_longjmp(back, 1);
}
__attribute__((noipa)) void catch(char *text) {
  if (!__builtin_setjmp(back))
    leave(text);
}
int main(void) {
  char *text = malloc(1);
  *text = 'a';
  catch(text);
  return *text != 'b';
}
