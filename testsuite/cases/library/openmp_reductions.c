/* Reductions of tasks keep their private copies in the library's memory. */
// flags: -fopenmp
struct best { int *at; };
#pragma omp declare reduction(any : struct best : omp_out.at = omp_in.at ? omp_in.at : omp_out.at) \
    initializer(omp_priv = {0})
int x, y, z;
long sum;
static void reduce(int count) {
  struct best first = {0}, second = {0};
#pragma omp taskloop reduction(any : first) reduction(+ : sum)
  for (int i = 0; i < 20; i++)
    first.at = &x, sum += i;
  *first.at = 1; // @store x ...
#pragma omp taskgroup task_reduction(any : second)
  {
#pragma omp taskloop in_reduction(any : second) if (count > 1)
    for (unsigned long long i = 0; i < count; i++)
      second.at = &y;
  }
  *second.at = 1; // @store y ...
}
int main(int count, char **arguments) {
  reduce(count);
  struct best third = {0};
#pragma omp parallel num_threads(2) reduction(task, any : third)
  {
#pragma omp single
    reduce(count);
#pragma omp for reduction(task, + : sum)
    for (int i = 0; i < 4; i++) {
#pragma omp task in_reduction(+ : sum)
      sum++;
    }
#pragma omp task in_reduction(any : third)
    third.at = &z;
  }
  *third.at = 1; // @store z ...
  return sum != 384;
}
