/* Virtual calls, several bases, member pointers, and objects returned in place. */
int w, x, y, z;
struct Left {
  int *left = &w;
  virtual int *get() { return left; }
  virtual ~Left() {}
};
struct Right {
  int *right = &x;
  virtual int *other() { return right; }
};
struct Both : Left, virtual Right {
  int *own = &y;
  int *other() override { return own; }
};
struct Anchored {
  int *value, **self;
  Anchored(int *value) : value(value), self(&this->value) {}
  Anchored(const Anchored &from) : Anchored(from.value) {}
};
Anchored make() { return Anchored(&z); }
Anchored global(&x);
int main() {
  Left *left = new Both;
  Right *right = dynamic_cast<Right *>(left);
  int *(Left::*method)() = &Left::get;
  int *Right::*member = &Right::right;
  Anchored anchored = make();
  int *a = right->other(), *b = (left->*method)(), *c = right->*member, *d = *anchored.self;
  *a = 1; // @store y ...
  *b = 2; // @store w ...
  *c = 3; // @store x ...
  *d = 4; // @store z ...
  int *e = *global.self;
  *e = 5; // @store x ...
  delete left;
}
