/* A timer calls the program in a thread of the library's. */
#include <signal.h>
#include <time.h>
#include <unistd.h>
int a, b;
static int *volatile p = &a;
static volatile int stage;
static void ring(union sigval unused) {
  while (stage != 1)
    usleep(100);
  *p = 1; // @store b ...
  stage = 2;
}
int main(void) {
  struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = ring};
  timer_t timer;
  timer_create(CLOCK_MONOTONIC, &event, &timer);
  timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1000}, 0);
  p = &b;
  stage = 1;
  while (stage != 2)
    usleep(100);
}
