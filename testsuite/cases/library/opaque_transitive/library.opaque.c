#include <setjmp.h>
struct node { struct node *next; int *(*get)(void); int *value; };
static int *old;
void walk(struct node *head) {
  old = head->next->value;
  head->next->value = head->next->get();
}
int *kept(void) { return old; }
void jump(jmp_buf state) { longjmp(state, 1); }
