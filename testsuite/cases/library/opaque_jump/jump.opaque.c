#include <setjmp.h>
static jmp_buf state;
void protect(void (*body)(void)) {
  if (!setjmp(state))
    body();
}
void fail(void) { longjmp(state, 1); }
