/* Each thread has its own copy, which starts with the initializer and can be reached by address. */
#include <pthread.h>
int x, y, z;
_Thread_local int *mine = &x;
void *worker(void *theirs) {
  *mine = 1; // @store x ...
  mine = &z;
  int *p = *(int **)theirs;
  *p = 2; // @store y ...
  return 0;
}
int main(void) {
  pthread_t thread;
  mine = &y;
  pthread_create(&thread, 0, worker, &mine);
  pthread_join(thread, 0);
  *mine = 3; // @store y ...
}
