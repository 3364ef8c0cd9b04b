/* A function without IR is declared to return new blocks, but returns one twice. */
// no facts
#ifdef OTHER
void *carve(void) { static int pool; return &pool; }
#else
void *carve(void) __attribute__((malloc));
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
int main(void) { return both(carve(), carve()) != 2; }
#endif
