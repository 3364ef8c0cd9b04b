/* glibc has three names for the address of the environment. */
#include <stdlib.h>
extern char **__environ, **_environ;
char entry[] = "A=1", *table[] = {entry, 0};
int main(void) {
  __environ = table;
  char *value = getenv("A");
  *value = '2'; // @store entry ...
  char **volatile seen = _environ;
  seen[1] = 0; // @store table ...
}
