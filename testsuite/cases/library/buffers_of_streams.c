/* The inlined getc and putc reach buffers that the library allocated during calls with an object of
   their own. */
#define _GNU_SOURCE
#include <stdio.h>
#include <stdlib.h>
struct record { int *target; long id; };
int x;
static FILE *in_memory(char **text, size_t *size) { return open_memstream(text, size); }
int main(void) {
  char *line = NULL, *text;
  size_t size = 0;
  FILE *file = tmpfile();
  fputs("first\nsecond\n", file);
  fflush(file);
  FILE *again = fdopen(fileno(file), "r");
  rewind(again);
  if (getline(&line, &size, again) < 0 || __getc_unlocked_body(again) != 's')
    return 1;
  *line = 0; // @store heap

  FILE *memory = in_memory(&text, &size);
  struct record record = {&x};
  fwrite(&record, sizeof record, 1, memory);
  __putc_unlocked_body('a', memory);
  fflush(memory);
  *text |= 0; // @store heap ...
  fclose(memory);
  *((struct record *)text)->target = 1; // @store x ...
}
