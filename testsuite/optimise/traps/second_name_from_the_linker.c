/* The linker gives a variable another name. */
// flags: -Wl,--defsym=twin=word
int word __attribute__((used));
extern int twin;
__attribute__((noipa)) void set(void) { word = 2; }
__attribute__((noipa)) int write_both(int *p) { twin = 1; *p = 2; return twin; }
int main(void) {
  twin = 1;
  set();
  return twin != 2 || write_both(&word) != 2;
}
