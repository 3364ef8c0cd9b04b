/* C11 threads, key destructors and cancellation handlers run the program's functions. */
#include <pthread.h>
#include <threads.h>
int x, y, z, *g;
tss_t key;
void destroy(void *value) {
  *(int *)value = 1; // @store x
}
void clean_up(void *argument) {
  *(int *)argument = 2; // @store y
  *g = 3;               // @store z ...
}
int work(void *argument) {
  tss_set(key, argument);
  pthread_cleanup_push(clean_up, &y);
  g = &z;
  thrd_exit(0);
  pthread_cleanup_pop(0);
}
int main(void) {
  thrd_t thread;
  tss_create(&key, destroy);
  thrd_create(&thread, work, &x);
  thrd_join(thread, 0);
}
