/* A child stores a pointer in memory that it shares with its parent. */
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>
int x, y;
int main(void) {
  int **shared = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  *shared = &x;
  if (fork() == 0) {
    *shared = &y;
    _exit(0);
  }
  wait(0);
  int *p = *shared;
  *p = 1; // @store y ...
}
