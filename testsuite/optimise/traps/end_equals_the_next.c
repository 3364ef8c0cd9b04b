/* GCC may use the end of one array for the equal start of the next. */
// flags: -fno-toplevel-reorder
int first[16], second[16];
__attribute__((noipa)) int is_second(int *end) { return end == second; }
__attribute__((noipa)) int write_next(int *end, int *next) {
  if (next != end)
    return 0;
  second[0] = 1;
  *next = 2;
  return second[0];
}
int third[16], fourth[16];
__attribute__((noipa)) void note(void) {}
__attribute__((noipa)) int is_fourth(int *end) {
  if (end != fourth)
    return 0;
  note();
  return 1;
}
int main(void) {
  return write_next(first + 16, second) != 2 || !is_second(first + 16) || !is_fourth(third + 16);
}
