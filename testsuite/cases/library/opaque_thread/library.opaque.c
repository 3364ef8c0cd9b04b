#include <pthread.h>
static void *run(void *callback) {
  ((void (*)(void))callback)();
  return 0;
}
void start(void (*callback)(void)) {
  pthread_t thread;
  pthread_create(&thread, 0, run, callback);
}
