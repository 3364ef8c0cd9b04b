/* A nested function reaches its parent's variables directly, by trampoline and by goto. */
int w, x, y, z;
void apply(void (*function)(int *), int *argument) {
  function(argument); // @call set ...
}
int main(void) {
  __label__ out;
  int *p = &w;
  void set(int *value) { p = value; }
  void twice_nested(void) {
    void leave(void) {
      p = &z;
      goto out;
    }
    leave();
  }
  set(&x);
  *p = 1; // @store x ...
  apply(set, &y);
  *p = 2; // @store y ...
  twice_nested();
  p = &w;
out:
  *p = 3; // @store z ...
}
