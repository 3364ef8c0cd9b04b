/* A handler reads a value that the interrupted code overwrites without reading it. */
#include <signal.h>
int x, y, z, *volatile g;
void handler(int number, siginfo_t *information, void *context) {
  *g = 1; // @store y ...
  int *sent = information->si_value.sival_ptr;
  *sent = 2; // @store z ...
}
int getpid(void);
int main(void) {
  struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO}, old;
  g = &x;
  sigaction(SIGUSR1, &action, 0);
  g = &y;
  sigqueue(getpid(), SIGUSR1, (union sigval){.sival_ptr = &z});
  g = &x;
  sigaction(SIGUSR1, 0, &old);
  old.sa_sigaction(0, &(siginfo_t){.si_value.sival_ptr = &z}, 0); // @call handler ...
}
