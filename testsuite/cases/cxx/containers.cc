/* Containers, closures and smart pointers hold pointers, partly in code without IR. */
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>
int w, x, y, z;
int main() {
  std::vector<int *> list;
  for (int i = 0; i < 5; i++)
    list.push_back(&w);
  std::map<std::string, int *> table{{"a", &x}, {"b", &x}};
  std::function<int *()> closure = [captured = &y] { return captured; };
  auto shared = std::make_shared<int *>(&z);
  int *a = list[1], *b = table["b"], *c = closure(), *d = *shared;
  *a = 1; // @store w ...
  *b = 2; // @store x ...
  *c = 3; // @store y ...
  *d = 4; // @store z ...
}
