/* The linker sends malloc to a function without IR, which hands out an array of the program. */
// flags: -Wl,--wrap=malloc
#include <stdlib.h>
#ifdef OTHER
extern int arena[];
void *__wrap_malloc(size_t size) { return arena; }
#else
int arena[4];
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
int main(void) { return both(arena, malloc(4)) != 2; }
#endif
