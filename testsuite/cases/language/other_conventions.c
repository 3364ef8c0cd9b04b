/* A naked function, and variable arguments in the Windows convention. */
int x, y;
__attribute__((naked, noinline)) static int *same(int *p) { __asm__("mov %rdi, %rax; ret"); }
__attribute__((ms_abi, noinline)) static int *first(int count, ...) {
  __builtin_ms_va_list list;
  __builtin_ms_va_start(list, count);
  int *p = __builtin_va_arg(list, int *);
  __builtin_ms_va_end(list);
  return p;
}
int main(void) {
  *same(&x) = 1;     // @store x ...
  *first(1, &y) = 1; // @store y ...
}
