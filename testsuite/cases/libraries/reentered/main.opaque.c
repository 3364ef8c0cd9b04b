void (*reveal(void))(void), change(void), run(void (*)(void));
static void callback(void) { change(); }
int main(void) {
  run(callback);
  run(reveal());
}
