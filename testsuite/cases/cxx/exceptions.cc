/* The state at a throw reaches destructors and handlers, and so does what is thrown. */
int w, x, y, z, *g;
struct Failure { int *where; };
struct Guard {
  ~Guard() {
    *g = 1; // @store y ...
    g = &z;
  }
};
void fail() {
  g = &y;
  throw Failure{&w};
}
void work() {
  Guard guard;
  fail();
  g = &x;
}
void rethrow() {
  try {
    throw &x;
  } catch (...) {
    throw;
  }
}
int main() {
  g = &x;
  try {
    work();
    g = &x;
  } catch (const Failure &failure) {
    int *where = failure.where;
    *where = 2; // @store w ...
    *g = 3;     // @store z ...
  }
  try {
    rethrow();
  } catch (int *thrown) {
    *thrown = 4; // @store x ...
  }
}
