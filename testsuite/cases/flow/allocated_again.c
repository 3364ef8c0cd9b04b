/* An allocation that may run twice has several blocks, and a store to one leaves the others. */
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
int x, y;
int **kept[2], count;
jmp_buf again;
void called_twice(void) {
  int **cell = malloc(sizeof *cell);
  kept[count++ & 1] = cell;
  *cell = &x;
  if (count == 2) *cell = &y;
}
int **first, **last;
void in_a_loop(void) {
  for (int i = 0; i < 2; i++) {
    last = malloc(sizeof *last);
    *last = &x;
    if (!i) first = last;
  }
  *last = &y;
  int *p = *first;
  *p = 1; // @store x y
}
int **before, **after;
void jumped_back(void) {
  setjmp(again);
  after = malloc(sizeof *after);
  *after = &x;
  if (!before) before = after, longjmp(again, 1);
  *after = &y;
  int *p = *before;
  *p = 1; // @store x y
}
void two_blocks_of_one_call(void) {
  char *a, *b;
  if (sscanf("longer-than-a-word longer-than-a-word", "%ms %ms", &a, &b) != 2) return;
  *(int **)a = &x;
  *(int **)b = &y;
  int *p = *(int **)a;
  *p = 1; // @store x y ...
}
int main(void) {
  called_twice();
  called_twice();
  int *p = *kept[0];
  *p = 1; // @store x y
  in_a_loop();
  jumped_back();
  two_blocks_of_one_call();
}
