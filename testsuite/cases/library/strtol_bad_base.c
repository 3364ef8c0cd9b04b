/* glibc's strtol leaves the end pointer alone when it refuses the base. */
#include <stdlib.h>
char text[] = "12", before[] = "z";
int main(int argc, char **argv) {
  char *end = before;
  strtol(text, &end, argc < 99); /* base 1 */
  *end = 0; // @store before ...
  return end != before;
}
