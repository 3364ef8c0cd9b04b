/* The handler redirects a pointer and writes a block, while a callee waits for it. */
#include <signal.h>
#include <stdlib.h>
int *target, *first, *second;
void handle(int number) {
  target = second;
  *first = 4;
}
__attribute__((noipa)) void interrupt(void) { raise(SIGUSR1); }
int main(void) {
  int *a = first = malloc(sizeof *a), *b = second = malloc(sizeof *b);
  signal(SIGUSR1, handle);
  target = a;
  *a = 1;
  interrupt();
  *b = 1;
  *target = 2;
  return *a != 4 || *b != 2;
}
