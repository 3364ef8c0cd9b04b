/* Declarations in one file disagree with definitions in another. */
// flags: -std=gnu17
int x, y, z;
long first();
extern char blob[];
extern int *unsized[];
void fill();
int main(void) {
  int *p = (int *)first(&x, 2, 3);
  *p = 1; // @store x
  fill(&y, &z);
  int *q = *(int **)(blob + 8), *r = unsized[2];
  *q = 2; // @store y ...
  *r = 3; // @store z ...
}
