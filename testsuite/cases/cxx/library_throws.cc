/* The standard library throws, through a frame that has no handler. */
#include <stdexcept>
#include <vector>
int x, y, *g;
void work(std::vector<int> &numbers) {
  g = &y;
  numbers.at(3);
  g = &x;
}
int main() {
  std::vector<int> numbers;
  g = &x;
  try {
    work(numbers);
  } catch (const std::out_of_range &error) {
    const char *text = error.what(); // @call unknown ...
    *g = *text; // @store y ...
  }
}
