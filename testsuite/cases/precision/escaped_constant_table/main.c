/* Unknown code may aim any store at a constant table, which still keeps its fields. */
void show(const void *, ...);
int a, b, c, d, e, f;
static void open_it(void) {}
static void close_it(void) {}
static const struct operations { void (*open)(void), (*close)(void); } table = {open_it, close_it};
int main(void) {
  const struct operations *volatile operations = &table;
  show(&table, &a, &b, &c, &d, &e, &f);
  operations->close(); // @call close_it
}
