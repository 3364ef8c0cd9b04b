/* Each function gets to its call under another type, by another route. */
// flags: -fstrict-aliasing
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#define TYPES(n) struct from##n; struct to##n; typedef void From##n(struct from##n *); \
  typedef void To##n(struct to##n *); void f##n(struct from##n *p) {}
TYPES(1) TYPES(2) TYPES(3) TYPES(4) TYPES(5) TYPES(6) TYPES(7) TYPES(8) TYPES(9) TYPES(10) TYPES(11)
#define OPAQUE __attribute__((noipa))
OPAQUE void by_parameter(To1 *f) { f(0); } // @call f1
OPAQUE void by_void(void *f) { ((To2 *)f)(0); } // @call f2
OPAQUE void by_integer(uintptr_t f) { ((To3 *)f)(0); } // @call f3
union either { From4 *from; To4 *to; };
OPAQUE void by_union(union either *u) { u->to(0); } // @call f4
struct base { int kind; To5 *destroy; };
struct derived { int kind; From5 *release; long more; };
OPAQUE void by_header(struct base *b) { b->destroy(0); } // @call f5
struct slots { long n; From6 *slot; } slots = {0, f6};
OPAQUE void by_offset(void *s, size_t at) { (*(To6 **)((char *)s + at))(0); } // @call f6
struct packed { From7 *f; char tail[40]; } packed = {f7};
struct unpacked { To7 *g; double tail[5]; };
OPAQUE void by_copy(struct unpacked *u) { u->g(0); } // @call f7
OPAQUE void by_varargs(int n, ...) {
  va_list list;
  va_start(list, n);
  va_arg(list, To8 *)(0); // @call f8
}
OPAQUE From9 *get(void) { return f9; }
OPAQUE void set(void **place, void *f) { *place = f; }
OPAQUE void by_hook(To11 *f) { f(0); } // @call f11
void (*volatile hook)(From11 *) = (void (*)(From11 *))by_hook;
int main(void) {
  by_parameter((To1 *)f1);
  by_void(f2);
  by_integer((uintptr_t)f3);
  by_union(&(union either){f4});
  by_header((struct base *)&(struct derived){0, f5});
  by_offset(&slots, offsetof(struct slots, slot));
  struct unpacked unpacked;
  memmove(&unpacked, &packed, sizeof packed);
  by_copy(&unpacked);
  by_varargs(1, f8);
  ((To9 *)get())(0); // @call f9
  To10 *stored;
  set((void **)&stored, f10);
  stored(0); // @call f10
  hook(f11);
}
