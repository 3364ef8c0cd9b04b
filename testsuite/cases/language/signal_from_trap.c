/* A handler that interrupts a callee changes a caller's local and a heap block. */
#include <signal.h>
#include <stdlib.h>
int x, y, z, *volatile *local_slot, *volatile *heap_slot;
void change(void) {
  *local_slot = &y;
  *heap_slot = &z;
}
void handler(int number) { change(); }
void install(void (*function)(int)) { signal(SIGTRAP, function); }
int main(void) {
  int *volatile local;
  install(handler);
  local_slot = &local;
  heap_slot = malloc(sizeof *heap_slot);
  local = *heap_slot = &x;
  __asm__ volatile("int3");
  int *p = local, *q = *heap_slot;
  *p = 1; // @store y ...
  *q = 2; // @store z ...
}
