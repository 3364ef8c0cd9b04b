/* Self-relative pointers as a member, made by a difference of pointers, and of 32 bits. */
int x, y;
struct link { long far; int near; } link;
__attribute__((noipa)) void set(struct link *at, int *far, int *near) {
  at->far = (char *)far - (char *)at;
  at->near = (char *)near - (char *)&at->near;
}
__attribute__((noipa)) int *far(struct link *at) { return (int *)((char *)at + at->far); }
__attribute__((noipa)) int *near(struct link *at) { return (int *)((char *)&at->near + at->near); }
int main(void) {
  set(&link, &x, &y);
  *far(&link) = 1;  // @store x ...
  *near(&link) = 2; // @store y ...
}
