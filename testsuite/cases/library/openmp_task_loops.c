/* Task loops that count with pointers, with and without a team and a copy of their data. */
// flags: -fopenmp
#include <omp.h>
int row[64], other[64], x;
static void loops(int count) {
#pragma omp taskloop
  for (int *p = row; p < row + 64; p++)
    *p = 1; // @store row ...
  int *targets[count];
  targets[0] = &x;
#pragma omp taskloop firstprivate(targets) num_tasks(2)
  for (int *p = other + 63; p > other; p--) {
    *p = 2; // @store other ...
    *targets[0] = 3; // @store x ...
  }
#pragma omp task firstprivate(targets)
  *targets[0] = 4; // @store x ...
#pragma omp taskwait
}
int main(int count, char **arguments) {
  loops(count);
#pragma omp parallel num_threads(2)
#pragma omp single
  loops(count);
  int **block = omp_alloc(2 * sizeof *block, omp_default_mem_alloc);
  block[1] = &x; // @store heap
  *block[1] = 5; // @store x
}
