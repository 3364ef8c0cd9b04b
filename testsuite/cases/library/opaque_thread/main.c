/* Unknown code starts a thread that calls back while the program only waits on a semaphore. */
#include <semaphore.h>
static int x, y, *g;
static sem_t go, done;
void start(void (*)(void));
static void callback(void) {
  sem_wait(&go);
  g = &y;
  sem_post(&done);
}
int main(void) {
  sem_init(&go, 0, 0);
  sem_init(&done, 0, 0);
  start(callback);
  g = &x;
  sem_post(&go);
  sem_wait(&done);
  *g = 1; // @store y ...
}
