/* A function of the system that gets a callback may run it at any later time. */
#define _GNU_SOURCE
#include <signal.h>
int __sigaction(int, const struct sigaction *, struct sigaction *);
static int x, y, z, *volatile p = &x;
static void handler(int number) { *p = 1; } // @store y ...
int main(void) {
  struct sigaction action = {.sa_handler = handler};
  __sigaction(SIGUSR1, &action, 0);
  p = &y;
  raise(SIGUSR1);
  p = &z;
}
