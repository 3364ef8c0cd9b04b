/* container_of through a circular list whose head has no container, and from an array member. */
#include <stddef.h>
#include <stdlib.h>
#define CONTAINER(p, type, member) ((type *)((char *)(p) - offsetof(type, member)))
struct link { struct link *next, *previous; };
struct job { int *before; struct link link; int *after; char name[8]; };
int x, y;
struct link head = {&head, &head};
void append(struct link *link) {
  *link = (struct link){&head, head.previous};
  head.previous->next = link;
  head.previous = link;
}
int main(void) {
  for (int i = 0; i < 3; i++) {
    struct job *job = malloc(sizeof *job);
    job->before = &x;
    job->after = &y;
    append(&job->link);
  }
  for (struct link *at = head.next; at != &head; at = at->next) {
    struct job *job = CONTAINER(at, struct job, link);
    int *after = job->after;
    *after = 1; // @store y ... !x
    int *before = CONTAINER(job->name, struct job, name)->before;
    *before = 2; // @store x ...
  }
}
