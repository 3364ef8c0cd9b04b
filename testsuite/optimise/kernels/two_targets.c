/* A table of operations, of which two take nearly all calls. */
#include <stdio.h>
static int add(int a, int b) { return a + b; }
static int flip(int a, int b) { return a ^ b; }
static int least(int a, int b) { return a < b ? a : b; }
int (*operations[])(int, int) = {add, flip, least};
static int values[1024];
__attribute__((noipa)) int reduce(int (*operation)(int, int), const int *values, int count) {
  int result = 0;
  for (int i = 0; i < count; i++)
    result = operation(result, values[i]);
  return result;
}
int main(int argc, char **argv) {
  for (int i = 0; i < 1024; i++)
    values[i] = i * argc;
  unsigned sum = 0;
  for (int round = 0; round < 150000; round++)
    sum += reduce(operations[round % 100 ? round & 1 : 2], values, 1024);
  printf("%u\n", sum);
}
