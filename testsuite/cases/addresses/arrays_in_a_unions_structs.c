/* The arrays that GCC takes for one lie in different structs of a union, which is a variable. */
struct set { long count; union { struct { long hint; int *few[2]; } small; struct { long size; int *many[8]; } large; }; long version; } s = {6};
int y;
__attribute__((noipa)) int **items(struct set *s) { return s->count <= 2 ? s->small.few : s->large.many; }
int main(int argc, char **argv) {
  s.large.many[5] = s.large.many[6] = &y;
  *items(&s)[argc + 4] = 1; // @store y
  int **own = s.count <= 2 ? s.small.few : s.large.many;
  *own[argc + 4] += 1; // @store y
  return y != 2;
}
