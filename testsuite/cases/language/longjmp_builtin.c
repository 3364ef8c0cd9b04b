/* GCC's own setjmp, and a jump out of a signal handler. */
#include <setjmp.h>
#include <signal.h>
int x, y, z, *g, *h;
void *buffer[5];
sigjmp_buf state;
__attribute__((noinline)) void leave(void) {
  g = &y;
  __builtin_longjmp(buffer, 1);
}
void handler(int number) { siglongjmp(state, 1); }
void interrupted(void) {
  h = &z;
  raise(SIGUSR1);
  h = &x;
}
int main(void) {
  g = h = &x;
  if (!__builtin_setjmp(buffer))
    leave();
  *g = 1; // @store y ...
  signal(SIGUSR1, handler);
  if (!sigsetjmp(state, 1))
    interrupted();
  *h = 2; // @store z ...
}
