/* One call through a pointer gives a block of the program's, or a stream of the library's. */
#define _GNU_SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
char *(*volatile duplicate)(const char *) = strdup;
FILE *(*volatile create)(void) = tmpfile;
ssize_t (*volatile next_line)(char **, size_t *, FILE *) = getline;
int main(void) {
  char *copy = duplicate("text"), *line = NULL;
  *copy = 'n'; // @store heap
  FILE *file = create();
  int failed = __ferror_unlocked_body(file); // @load unknown
  fputs("a\nb\n", file);
  rewind(file);
  size_t size = 0;
  next_line(&line, &size, file);
  *line = 0; // @store heap
  return failed || __getc_unlocked_body(file) != 'b';
}
