void use(void), first(void), second(void);
int main(void) {
  use();
  first();
  use();
  second();
  use();
}
