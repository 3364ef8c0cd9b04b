/* A std::thread runs between two statements of its creator. */
#include <atomic>
#include <thread>
int x, y, *g;
std::atomic<int> turn;
int main() {
  std::thread other([] {
    while (turn != 1) {}
    g = &y;
    turn = 2;
  });
  g = &x;
  turn = 1;
  while (turn != 2) {}
  *g = 1; // @store y ...
  other.join();
}
