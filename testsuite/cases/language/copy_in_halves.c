/* A pointer is copied in two halves, by a packed member, and by a generic byte swap. */
#include <stdint.h>
#include <string.h>
struct __attribute__((packed)) record { char tag; int *p; };
int w, x, y, z;
void swap(void *left, void *right, unsigned size) {
  unsigned char *a = left, *b = right;
  for (unsigned i = 0; i < size; i++) {
    unsigned char saved = a[i];
    a[i] = b[i];
    b[i] = saved;
  }
}
int main(void) {
  int *from = &x, *to = &w;
  uint32_t low, high;
  memcpy(&low, &from, 4);
  memcpy(&high, (char *)&from + 4, 4);
  memcpy((char *)&to + 4, &high, 4);
  memcpy(&to, &low, 4);
  *to = 1; // @store x ...
  struct record a = {1, &y}, b = {2, &z};
  swap(&a, &b, sizeof a);
  int *p = a.p;
  *p = 2; // @store z ...
}
