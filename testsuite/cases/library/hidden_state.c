/* The library keeps pointers between calls: the environment, options, tokens and thread keys. */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
char entry[] = "LFCPA_CASE=1", option[] = "-ovalue", list[] = "a,b", fields[] = "c:d";
int x;
int main(void) {
  putenv(entry);
  char *value = getenv("LFCPA_CASE");
  *value = '2'; // @store entry ...
  getopt(2, (char *[]){"case", option, 0}, "o:");
  *optarg = 'V'; // @store option ...
  char *state, *rest = fields;
  strtok_r(list, ",", &state);
  char *token = strtok_r(0, ",", &state);
  *token = 'B'; // @store list
  strsep(&rest, ":");
  *rest = 'D'; // @store fields
  pthread_key_t key;
  pthread_key_create(&key, 0);
  pthread_setspecific(key, &x);
  int *p = pthread_getspecific(key);
  *p = 1; // @store x
}
