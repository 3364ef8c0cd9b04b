/* Callees write `errno` through the C library, and a block before they jump back. */
#include <errno.h>
#include <setjmp.h>
#include <stdlib.h>
static jmp_buf back;
void *volatile kept;
__attribute__((noipa)) void fail(size_t size) { kept = malloc(size); }
__attribute__((noipa)) void leave(int *word) {
  *word = 2;
  longjmp(back, 1);
}
__attribute__((noipa)) void catch(int *word) {
  if (!setjmp(back))
    leave(word);
}
int main(void) {
  int *word = malloc(sizeof *word);
  *word = 1;
  catch(word);
  errno = 0;
  fail(-1);
  return *word != 2 || errno != ENOMEM;
}
