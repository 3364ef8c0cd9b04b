/* Cursors, string functions and reads stay inside the buffer of a struct on the heap. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct stream { int *before; char buffer[32]; char *cursor; int *after; };
int x, y;
void put(struct stream *s, char c) { *s->cursor++ = c; }
int main(int argc, char **argv) {
  struct stream *s = malloc(sizeof *s);
  s->before = &x;
  s->after = &y;
  s->cursor = s->buffer;
  for (int i = 0; i < 4; i++)
    put(s, argv[0][0]);
  strncpy(s->buffer, argv[0], argc);
  fread(s->buffer, 1, argc, tmpfile());
  memset(s->buffer + argc, 0, argc);
  int *p = s->before, *q = s->after;
  *p = 1; // @store x
  *q = 2; // @store y
}
