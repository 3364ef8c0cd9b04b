// The links of trees and lists, the characters of strings, and streams are libstdc++'s to set.
#include <cstring>
#include <iostream>
#include <list>
#include <map>
#include <sstream>
#include <string>
int x, y;
int main(int count, char **arguments) {
  std::map<int, int *> tree;
  for (int key = 0; key < 9; key++)
    tree[key] = &x;
  std::map<int, int *> copy = tree;
  copy.erase(4);
  for (auto at = copy.end(); at != copy.begin();) {
    int *p = (--at)->second;
    *p = 1; // @store x ...
  }
  std::list<int *> first{&x}, second{&y};
  first.splice(first.end(), second);
  first.reverse();
  first.swap(second);
  second.pop_back();
  int *p = second.front();
  *p = 2; // @store y ...

  std::string bytes = "a short one", other;
  bytes.append((const char *)&p, sizeof p);
  other = bytes;
  other.erase(0, 11);
  std::string moved = std::move(other);
  int *q;
  std::memcpy(&q, moved.data(), sizeof q);
  *q = 3; // @store y ...

  std::ostringstream out;
  out << count << ' ' << arguments[0] << std::endl;
  std::istringstream in(out.str());
  std::getline(in, other);
  return other[0] < '1';
}
