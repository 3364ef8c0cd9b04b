/* Functions that only look at their arguments make nothing escape and kill nothing. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
struct record { int *p; char name[16]; };
int x, y;
int main(void) {
  struct record record = {&y, "/"};
  struct stat status;
  record.p = &x;
  errno = 0;
  if (strlen(record.name) && !stat(record.name, &status) && time(0))
    fprintf(stdout, "%s %d\n", record.name, memcmp(&record, &status, 4));
  free(strdup(record.name));
  fflush(stdout);
  int *p = record.p;
  *p = 1; // @store x
}
