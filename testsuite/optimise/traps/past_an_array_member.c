/* A pointer made from one member walks on to the next, which GCC lets it do. */
int a, b;
struct table { int *head[1], *tail; long end; };
__attribute__((noipa)) void set(int **row, int index, int *value) { row[index] = value; }
__attribute__((noipa)) int write_both(struct table *table) {
  b = 1;
  *table->tail = 2;
  return b;
}
int main(void) {
  struct table table = {{&a}, &a};
  set(table.head, 1, &b);
  return write_both(&table) != 2;
}
