/* Unknown code follows chains, calls what it finds, keeps results, and jumps back. */
#include <setjmp.h>
struct node { struct node *next; int *(*get)(void); int *value; };
int x, y, z, private, *hidden = &private, *progress;
jmp_buf state;
void walk(struct node *);
int *kept(void);
void jump(jmp_buf);
int *get(void) { return &y; }
int main(void) {
  struct node tail = {0, get, &x}, head = {&tail};
  walk(&head);
  int *value = tail.value, *old = kept();
  *value = 1; // @store y ... !private
  *old = 2;   // @store x ... !private
  progress = &x;
  if (!setjmp(state)) {
    progress = &z;
    jump(state);
    progress = &x;
  }
  *progress = 3; // @store z ... !private
  *hidden = 4;   // @store private
}
