/* Addresses go through wide text, with literal formats and others. */
// flags: -fstrict-aliasing
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <wchar.h>
int x, y, z;
static void parse(const wchar_t *text, const wchar_t *format, ...) {
  va_list list;
  va_start(list, format);
  vswscanf(text, format, list);
  va_end(list);
}
int main(void) {
  wchar_t text[40], *word;
  int *p, *q, *r;
  swprintf(text, 40, L"%p", (void *)&x);
  swscanf(text, L"%p", &p);
  *p = 1; // @store x ... !unknown
  swprintf(text, 40, L"%ls%p", L" ", (void *)&y);
  parse(text, L"%p", &q);
  *q = 1; // @store y ...
  *(int *)wcstoumax(text, NULL, 16) = 2; // @store y ...
  FILE *file = tmpfile();
  fwprintf(file, L"%p word", (void *)&z);
  rewind(file);
  if (fwscanf(file, L"%p %mls", &r, &word) != 2)
    return 1;
  *r = 1; // @store z ...
  *word = 0; // @store heap ...
}
