/* The clone has the statements of the function, but other locals. */
// flags: -fopenmp-simd
#pragma omp declare simd notinbranch
__attribute__((noinline)) int pick(int i) {
  int x[2] = {1, 2}, y[2] = {3, 4};
  int *p = i & 1 ? x : y;
  p[i >> 1 & 1] = 9;
  return x[0] + x[1] * 10 + y[0] * 100 + y[1] * 1000;
}
int out[64];
int main(void) {
#pragma omp simd
  for (int i = 0; i < 64; i++) out[i] = pick(i);
  return out[0] != 4921 || out[1] != 4329 || out[2] != 9321 || out[3] != 4391;
}
