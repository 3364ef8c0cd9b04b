/* Variables in one section are walked as an array, from the linker's symbols. */
struct entry { int *target; };
int x, y;
__attribute__((used, section("entries"))) static struct entry first = {&x};
__attribute__((used, section("entries"))) static struct entry second = {&y};
extern struct entry __start_entries[], __stop_entries[];
int main(void) {
  for (struct entry *entry = __start_entries; entry < __stop_entries; entry++) {
    int *p = entry->target;
    *p = 1; // @store x y ...
  }
}
