/* The callee calls nothing, but its store faults, and the handler counts that. */
// no facts
#include <signal.h>
#include <sys/mman.h>
static char page[4096] __attribute__((aligned(4096)));
static int faults;
static void handle(int number) {
  faults++;
  mprotect(page, sizeof page, PROT_READ | PROT_WRITE);
}
__attribute__((noipa)) void touch(void) { *(volatile char *)page = 1; }
int main(void) {
  signal(SIGSEGV, handle);
  mprotect(page, sizeof page, PROT_NONE);
  faults = 0;
  touch();
  return faults != 1;
}
