/* From a letter, a pointer walks back to the array's start and on to the member before it. */
struct text { int *owner; char letters[16]; };
int x;
int main(int argc, char **argv) {
  struct text text = {&x, "/abc"};
  char *letter = &text.letters[argc];
  while (*letter != '/')
    letter--;
  int *owner = ((int **)letter)[-1];
  *owner = 1; // @store x ...
}
