/* Tasks, loops over pointers, and copyprivate. */
// flags: -fopenmp
int x, y, row[8], *unrelated = &y;
int main(void) {
  int *p = &x;
#pragma omp parallel num_threads(2)
  {
    int *mine;
#pragma omp single copyprivate(mine)
    mine = &y;
    *mine = 1; // @store y
#pragma omp task firstprivate(p)
    *p = 2; // @store x ... !y
#pragma omp for schedule(dynamic)
    for (int *q = row; q < row + 8; q++)
      *q = 3; // @store row ...
  }
}
