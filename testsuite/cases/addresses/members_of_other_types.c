/* Merged accessors whose members have different types, in blocks and in variables. */
// flags: -O2
#include <stdlib.h>
struct file { long id; int *owner; };
struct socket { int port, flags; char *peer; long sent; };
struct timer { short a, b, c, d; void *data; char name[8]; };
int x;
char c;
long n;
__attribute__((noinline)) int **owner_of(struct file *f) { return &f->owner; }
__attribute__((noinline)) char **peer_of(struct socket *s) { return &s->peer; }
__attribute__((noinline)) void **data_of(struct timer *t) { return &t->data; }
__attribute__((noipa)) void mark(struct file *f, struct socket *s, struct timer *t) {
  *f->owner = 1; // @store x
  *s->peer = 2; // @store c
  *(long *)t->data = 3; // @store n
}
__attribute__((noipa)) void mark_again(struct file *f, struct socket *s, struct timer *t) {
  *f->owner += 1; // @store x
  *s->peer += 2; // @store c
  *(long *)t->data += 3; // @store n
}
int main(void) {
  struct file *f = malloc(sizeof *f), file;
  struct socket *s = malloc(sizeof *s), socket;
  struct timer *t = malloc(sizeof *t), timer;
  *owner_of(f) = *owner_of(&file) = &x;
  *peer_of(s) = *peer_of(&socket) = &c;
  *data_of(t) = *data_of(&timer) = &n;
  mark(f, s, t);
  mark_again(&file, &socket, &timer);
  return x != 2 || c != 4 || n != 6;
}
