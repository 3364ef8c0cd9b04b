/* The linker gives a variable and a function second names. */
// flags: -Wl,--defsym,other=real -Wl,--defsym,run=work
int real;
extern int other;
void work(void) {}
void run(void);
int main(void) {
  int *volatile p = &other;
  *p = 1; // @store real ...
  void (*volatile f)(void) = run;
  f(); // @call work ...
}
