/* The program's own malloc hands out an array that the program also names. */
#include <stdlib.h>
#ifdef OTHER
extern int arena[];
void *malloc(size_t size) { return arena; }
#else
int arena[1024];
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
int main(void) { return both(arena, malloc(4)) != 2; }
#endif
