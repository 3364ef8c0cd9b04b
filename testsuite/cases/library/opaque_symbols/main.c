/* Code without IR uses the program's symbols by name, and has variables of its own. */
int x, y, z, *shared;
extern int *theirs;
extern int *(*their_function)(int *);
void run(void);
void called_by_name(int *p) {
  *p = 1; // @store y ...
}
int main(void) {
  shared = &x;
  theirs = &y;
  run();
  *shared = 2; // @store y ...
  int *p = their_function(&z);
  *p = 3; // @store z ...
}
