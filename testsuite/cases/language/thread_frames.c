/* Two threads are in one function at once, so its local has two instances. */
#include <pthread.h>
int x, y, z, **published;
pthread_barrier_t barrier;
void *work(void *first) {
  int *local = &x;
  if (first)
    published = &local;
  pthread_barrier_wait(&barrier);
  if (!first) {
    local = &y;
    int *theirs = *published;
    *theirs = 1; // @store x ...
    *published = &z;
    *local = 2; // @store y ...
  }
  pthread_barrier_wait(&barrier);
  return 0;
}
int main(void) {
  pthread_t thread;
  pthread_barrier_init(&barrier, 0, 2);
  pthread_create(&thread, 0, work, &x);
  work(0);
  pthread_join(thread, 0);
}
