/* Ordinary output calls the program, and hands it the caller's own buffer. */
#define _GNU_SOURCE
#include <stdio.h>
int a, b;
static int *p = &a;
static char message[20000];
static ssize_t consume(void *cookie, const char *data, size_t size) {
  p = &b;
  return size + *data; // @load message ...
}
int main(void) {
  FILE *stream = fopencookie(0, "w", (cookie_io_functions_t){.write = consume});
  setvbuf(stream, 0, _IONBF, 0);
  p = &a;
  fwrite(message, 1, sizeof message, stream);
  *p = 1; // @store b ...
}
