#include <stdlib.h>
int *first(int **list) { return *list; }
int *same(int *p) { return p; }
int *visit(int *(*f)(int *), int *p) { return f(p); }
void *make(void) { return malloc(8); }
