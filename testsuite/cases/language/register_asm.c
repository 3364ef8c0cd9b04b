/* Assembly on registers alone touches no memory. Its outputs may be its inputs, or unknown. */
int x, y, *kept = &y;
int main(void) {
  int **moved;
  __asm__ volatile("mov %1, %0" : "=r"(moved) : "r"(&kept));
  int *other = &x;
  __asm__ volatile("nop" : "+r"(other));
  *kept = 1;  // @store y
  *other = 2; // @store x unknown
  return *moved != &y; // @load kept unknown
}
