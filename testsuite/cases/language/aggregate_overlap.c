/* Structs are swapped through pointers, assigned to themselves, zeroed and chosen by ?:. */
struct pair { int *first, *second; };
int w, x, y, z;
void swap(struct pair *a, struct pair *b) {
  struct pair saved = *a;
  *a = *b;
  *b = saved;
}
int main(int argc, char **argv) {
  struct pair a = {&w, &x}, b = {&y, &z};
  swap(&a, &b);
  swap(&a, &a);
  struct pair c = argc > 1 ? a : b;
  int *p = a.second, *q = c.first;
  *p = 1; // @store z
  *q = 2; // @store w y
  a = (struct pair){0};
  a.first = &x;
  p = argc > 5 ? a.second : a.first;
  *p = 3; // @store x
}
