/* The callee writes nothing itself, but lets another thread's store be seen. */
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
static sem_t go, done;
static void *work(void *word) {
  sem_wait(&go);
  *(int *)word = 2;
  sem_post(&done);
  return 0;
}
__attribute__((noipa)) void meet(void) {
  sem_post(&go);
  sem_wait(&done);
}
int main(void) {
  int *word = malloc(sizeof *word);
  pthread_t thread;
  sem_init(&go, 0, 0);
  sem_init(&done, 0, 0);
  pthread_create(&thread, 0, work, word);
  *word = 1;
  meet();
  return *word != 2;
}
