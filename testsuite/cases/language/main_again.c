/* main's arguments are foreign memory that can hold the program's pointers, and main can recur. */
char x, y;
int main(int argc, char **argv) {
  char *local = &x;
  if (argc < 0) {
    char *outer = *argv;
    *outer = 1; // @store y ...
    return 0;
  }
  argv[0] = &x;
  char *back = argv[0];
  *back = 2; // @store x ...
  local = &y;
  return main(-1, &local);
}
