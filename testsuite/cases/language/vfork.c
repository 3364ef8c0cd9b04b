/* The child of vfork writes its parent's memory. */
#include <unistd.h>
int x, y, *volatile g;
int main(void) {
  g = &x;
  if (vfork() == 0) {
    g = &y;
    _exit(0);
  }
  *g = 1; // @store y ...
}
