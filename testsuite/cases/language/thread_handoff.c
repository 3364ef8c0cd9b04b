/* A thread sees a store that its creator makes later and then overwrites. */
#include <pthread.h>
#include <semaphore.h>
int x, y, z;
struct mailbox { int *letter; sem_t full, empty; };
void *reader(void *argument) {
  struct mailbox *box = argument;
  sem_wait(&box->full);
  int *p = box->letter;
  *p = 1; // @store y ...
  box->letter = &z;
  sem_post(&box->empty);
  pthread_exit(p);
}
void exchange(struct mailbox *box) {
  box->letter = &y;
  sem_post(&box->full);
  sem_wait(&box->empty);
  int *p = box->letter;
  *p = 2; // @store z ...
  box->letter = &x;
}
int main(void) {
  struct mailbox box = {&x};
  pthread_t thread;
  void *result;
  sem_init(&box.full, 0, 0);
  sem_init(&box.empty, 0, 0);
  pthread_create(&thread, 0, reader, &box);
  exchange(&box);
  pthread_join(thread, &result);
  *(int *)result = 3; // @store y ...
}
