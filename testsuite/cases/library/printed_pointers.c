/* A pointer is printed and parsed again. */
#define _GNU_SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
int w, x, y, z;
int main(void) {
  char text[32], copy[40] = "", *line = 0, *made;
  int *p;
  snprintf(text, sizeof text, "%p", &w);
  sscanf(text, "%p", &p);
  *p = 1; // @store w ... !x
  asprintf(&made, "%lu", (unsigned long)&x);
  p = (int *)strtoul(strcat(copy, strdup(made)), 0, 10);
  *p = 2; // @store x ... !w
  size_t size = 0;
  FILE *file = tmpfile();
  fprintf(file, "%ld\n", (long)&y);
  rewind(file);
  getline(&line, &size, file);
  p = (int *)atol(line);
  *p = 3; // @store y ... !z
}
