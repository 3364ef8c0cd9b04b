/* A signal hands the program the address of its own variable. */
// no facts
#include <signal.h>
#include <sys/mman.h>
static char page[4096] __attribute__((aligned(4096))); static char *volatile got;
static void on(int s, siginfo_t *i, void *c) { got = i->si_addr; mprotect(page, 4096, 3); }
__attribute__((noinline)) static void set(void) { *got = 2; }
int main(void) { struct sigaction a = {.sa_sigaction = on, .sa_flags = SA_SIGINFO}; sigaction(SIGSEGV, &a, 0);
 mprotect(page, 4096, 0); *(volatile char *)page = 7; page[0] = 1; set(); return page[0] != 2; }
