/* A store to one member of a union is no strong update of a larger or smaller one. */
union cell { int *single; int *several[3]; struct { char tag; char bytes[23]; }; };
int x, y, z;
int main(int argc, char **argv) {
  union cell a, b;
  a.several[0] = a.several[1] = a.several[2] = &x;
  a.single = &y;
  int *p = a.several[argc], *q = a.several[0];
  *p = 1; // @store x ...
  *q = 2; // @store y ...
  a.several[argc / 4] = &z;
  int *r = a.single;
  *r = 3; // @store z ...
  b.tag = a.tag;
  for (int i = 0; i < 23; i++)
    b.bytes[i] = a.bytes[i];
  int *s = b.single;
  *s = 4; // @store z ...
}
