/* The array of the environment lies behind argv. */
#include <stdlib.h>
char first[] = "A=1";
int main(int argc, char **argv) {
  argv[argc + 1] = first;
  char *value = getenv("A");
  *value = '2'; // @store first ...
}
