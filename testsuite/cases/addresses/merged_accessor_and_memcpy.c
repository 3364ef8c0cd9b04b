/* Accessors of members of different types are merged, and the words are copied with memcpy. Valid C. */
// flags: -O2
#include <stdlib.h>
#include <string.h>
struct file { long id; int *owner; };
struct socket { int port, flags; char *peer; long sent; };
int x;
char c;
__attribute__((noinline)) void *owner_of(struct file *f) { return &f->owner; }
__attribute__((noinline)) void *peer_of(struct socket *s) { return &s->peer; }
__attribute__((noipa)) void put(void *place, void *value) { memcpy(place, &value, sizeof value); }
__attribute__((noipa)) void mark(struct file *f, struct socket *s) {
  *f->owner += 1; // @store x ...
  *s->peer += 2; // @store c ...
}
int main(void) {
  struct file *f = malloc(sizeof *f), file;
  struct socket *s = malloc(sizeof *s), socket;
  put(owner_of(f), &x), put(owner_of(&file), &x);
  put(peer_of(s), &c), put(peer_of(&socket), &c);
  mark(f, s);
  mark(&file, &socket);
  return x != 2 || c != 4;
}
