/* Initializers point into arrays and at themselves, and fill ranges, unions and nested arrays. */
struct node { struct node *self; union { long number; int *p; }; int **into; };
int w, x, y, z, *row[4] = {[0 ... 2] = &w, &x};
struct node ring = {&ring, {.p = &y}, &row[3]};
const struct { char name[3]; struct { int *p; } parts[2]; } nested[2] = {[1].parts[1].p = &z};
char *bytes = (char *)&ring + sizeof(void *);
int main(int argc, char **argv) {
  int *a = row[argc], *b = *ring.self->into, *c = *(int **)bytes, *d = nested[1].parts[!!argc].p;
  *a = 1; // @store w ...
  *b = 2; // @store x ...
  *c = 3; // @store y ...
  *d = 4; // @store z
}
