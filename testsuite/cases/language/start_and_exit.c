/* Constructors run by priority or from .init_array; exit runs handlers and destructors. */
#include <stdlib.h>
int v, w, x, y, z, *g, *early;
__attribute__((constructor(102))) void second(void) {
  *g = 1; // @store w ...
  g = &x;
}
__attribute__((constructor(101))) void first(void) { g = &w; }
void listed(void) { early = &v; }
__attribute__((used, section(".init_array"))) static void (*entry)(void) = listed;
__attribute__((destructor)) void last(void) {
  *g = 2; // @store z ...
}
void handler(int status, void *argument) {
  *g = 3; // @store y ...
  g = argument;
}
void quit(void) {
  g = &y;
  exit(0);
}
int main(void) {
  *g = 4;     // @store x ...
  *early = 5; // @store v ...
  on_exit(handler, &z);
  quit();
}
