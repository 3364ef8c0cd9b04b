#include <stdlib.h>
#include <string.h>
char text[] = "12", before[] = "z";
int x;
int main(int argc, char **argv) {
  char *end = before;
  strtod(text, argc > 99 ? &end : 0);
  *end = 0; // @store before ...
  int *p = &x;
  memset(&p, 0, argc > 99 ? sizeof p : 0);
  *p = 1; // @store x
  end = before;
  strtol(text, &end, 10);
  *end = 0; // @store text
}
