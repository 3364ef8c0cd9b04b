/* A child has its parent's pointers and can send one of its own back. */
#include <sys/wait.h>
#include <unistd.h>
int x, y, *g = &x;
int main(void) {
  int ends[2];
  pipe(ends);
  if (fork() == 0) {
    *g = 1; // @store x
    g = &y;
    write(ends[1], &g, sizeof g);
    _exit(0);
  }
  read(ends[0], &g, sizeof g);
  wait(0);
  *g = 2; // @store y ...
}
