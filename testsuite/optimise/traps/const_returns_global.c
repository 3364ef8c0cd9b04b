/* A const function without IR returns the address of an exported variable. */
// no facts
#ifdef OTHER
extern int counter;
int *counter_location(void) { return &counter; }
#else
int counter;
int *counter_location(void) __attribute__((const));
__attribute__((noinline)) static void bump(void) { ++*counter_location(); }
int main(void) { counter = 1; bump(); return counter != 2; }
#endif
