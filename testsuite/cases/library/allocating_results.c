/* Blocks that the library allocates for the program, and results in the program's buffers. */
#define _GNU_SOURCE
#include <dirent.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>
char buffer[4096];
int main(void) {
  char *word, *path = realpath("/", 0), *here = getcwd(buffer, sizeof buffer);
  *path = 0; // @store heap
  *here = 0; // @store buffer ...
  sscanf("word", "%ms", &word);
  *word = 0; // @store heap ...
  struct dirent **names;
  scandir("/", &names, 0, alphasort);
  names[0]->d_name[0] = 0; // @store heap ...
  struct passwd entry, *found;
  if (getpwuid_r(0, &entry, buffer, sizeof buffer, &found) == 0 && found)
    found->pw_name[0] = 0; // @store buffer ...
  struct tm parts;
  time_t now = 0;
  return !*gmtime_r(&now, &parts)->tm_zone + !*strerror(0) + (*getenv("PATH") == 0);
}
