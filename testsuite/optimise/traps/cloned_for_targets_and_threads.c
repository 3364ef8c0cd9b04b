/* GCC copies one function for each target, and moves the loop of another into a new one. */
// flags: -ftree-parallelize-loops=2
int numbers[100000];
__attribute__((target_clones("default", "sse4.2"))) int pick(int i) {
  int x[2] = {1, 2}, y[2] = {3, 4}, *p = i & 1 ? x : y;
  p[i >> 1 & 1] = 9;
  return x[0] + y[0] * 10;
}
__attribute__((noipa)) int fill(int *first) {
  *first = 7;
  for (int i = 0; i < 100000; i++)
    numbers[i] = i + 1;
  return *first;
}
int main(int argc, char **argv) { return pick(argc) != 39 || fill(numbers) != 1; }
