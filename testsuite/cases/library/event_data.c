/* The kernel hands back a pointer that was registered with an event. */
#include <sys/epoll.h>
#include <sys/eventfd.h>
int x;
int main(void) {
  int queue = epoll_create1(0);
  struct epoll_event event = {EPOLLIN, {&x}}, ready[2];
  epoll_ctl(queue, EPOLL_CTL_ADD, eventfd(1, 0), &event);
  epoll_wait(queue, ready, 2, -1);
  int *p = ready[0].data.ptr;
  *p = 1; // @store x
}
