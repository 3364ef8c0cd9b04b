/* An index leaves its array member, and overwrites the next. */
int a, b;
struct table { int *row[2], *after; long end; };
__attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
__attribute__((noipa)) void set(struct table *table, int index, int *p) { table->row[index] = p; }
int main(void) {
  struct table table = {{&b, &b}, &b};
  set(&table, 2, &a);
  return both(&a, table.after) != 2;
}
