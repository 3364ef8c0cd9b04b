/* A pointer into an old block is moved into a new one, by a difference or through integers. */
#include <stdint.h>
#include <string.h>
int before[4], after[4];
int main(int argc, char **argv) {
  int *cursor = before + argc;
  int *by_index = after + (cursor - before);
  *by_index = 1; // @store after
  int *by_integers = (int *)((uintptr_t)cursor - (uintptr_t)before + (uintptr_t)after);
  *by_integers = 2; // @store after ...
}
