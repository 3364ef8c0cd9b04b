// The C++ side of the golden bytes. `request` writes the request of sample.rs; `reply` reads a
// reply and prints it.
#include <iostream>
#include <iterator>

#include "messages.h"

using namespace lfcpa;
using namespace lfcpa::ir;

namespace {

constexpr auto none = std::nullopt;

Place place(Base base, std::vector<Step> path = {}) { return {base, path, 1, 8}; }

Body body() {
  Operand p = InRegister{0};
  std::vector<Step> path{OffsetStep{-8},
                         MemberStep{0, 8, NotArray{}},
                         MemberStep{none, 0, ArrayBytes{16}},
                         MemberStep{1, 4, OpenArray{}},
                         ElementStep{-1, 8},
                         ElementStep{none, 4},
                         UnknownStep{},
                         TypedStep{3, 8}};
  std::vector<Action> actions{
      Phi{1, {{0, p}, {1, Integer{-2, 1}}}},
      Assign{Memory{place(PointerBase{0}, path), 0}, Address{place(StringBase{0})}},
      Assign{Memory{place(LocalBase{0}), none}, Zero{3}},
      Call{0, Direct{1}, {Constant{0}}, p, InRegister{2}, true, false},
      Call{1, Indirect{p, 1}, {}, none, none, false, true},
      Test{{0, 1}},
      Bind{0, 1, Address{place(LabelBase{})}},
      Opaque{1, {p}, {Memory{place(AbsoluteBase{4096}, {AnyTypeStep{}}), 2}}, true}};
  RegisterId result = 3;
  for (Operator op : {Operator::Convert, Operator::Negate})
    actions.push_back(Compute{result++, op, {p}});
  for (Operator op : {Operator::PointerAdd, Operator::PointerDifference, Operator::Add,
                      Operator::Subtract, Operator::Multiply, Operator::ShiftLeft, Operator::Select,
                      Operator::Compare, Operator::Other})
    actions.push_back(Compute{result++, op, {p, p}});
  actions.push_back(Return{p});

  Block block{2, {}, {1}, {1}};
  for (const Action &action : actions)
    block.statements.push_back({Position{0, 3, 5}, 1, action});
  return {0,
          {{none}, {0}},
          {{0, Position{0, 2, 1}, 1}, {1, none, none}},
          std::vector<Register>(result, {0, 7, 1}),
          {{1, 3}},
          {InRegister{0}, InLocal{0}},
          true,
          Unused{1},
          none,
          {{0, {}, {1}, {}}, block}};
}

Program program() {
  Variable table{
      2, 16, true, false, true, 1, {{0, Integer{5, 0}}, {8, Address{place(SymbolBase{0})}}}};
  return {{"12.2.0", Scope::Library, 8, "/src"},
          {"caf\xe9.c"},
          {"p", "gr\xc3\xb6\xc3\x9f"
                "e"},
          {std::string("a\0b", 3)},
          {{8, Scalar{}},
           {8, PointerTo{3}},
           {none, ArrayOf{1}},
           {24, Record{{{0, 0, 1}, {none, 8, 2}}}}},
          {{"f", "f.part.0", Position{0, 1, 0}, true, false, Function{0, true, false, none, false}},
           {"g", "g", none, false, true, Function{none, false, true, 0, true}},
           {"table", "table", none, false, false, table}},
          {body()},
          {{{none, false, true, false, true, false},
            {none, false, false, true, false, false},
            {},
            {1, true, false, false, false, true}},
           {{true, {1}, false, false, Supplier::Unknown, {}},
            {false, {}, true, false, Supplier::Linker, {false, true, false, true, {2}}},
            {}},
           {{true, false}},
           true}};
}

messages::Answers answers() {
  return {messages::Origin::Interprocedural,
          1234,
          5,
          {{true, false, true, false, true, false, {}},
           {false, true, false, true, false, true, {2, 4}}},
          1,
          {0, 1, 2},
          {{0, {3}, {{0, 1}}}},
          messages::Oracle{{{0, 2}, {1}}}};
}

int print_reply() {
  std::string bytes, text;
  for (char byte; std::cin.get(byte);) {
    bytes += byte;
    text += messages::take_text(bytes);
  }
  auto reply = messages::decode_reply(bytes);
  if (!reply)
    return 1;
  std::cout << text << ' ' << reply->build->high << ' ' << reply->build->low << ' '
            << *reply->failure << ' ' << reply->summary;
  for (const messages::Allocator &allocator : reply->allocators)
    std::cout << " allocator " << allocator.body << ' ' << allocator.bytes << ' '
              << allocator.factors.at(0);
  return 0;
}

} // namespace

int main(int, char **arguments) {
  if (std::string_view(arguments[1]) == "reply")
    return print_reply();
  std::cout << encode_request({"f.lfcpa", "andersen", {"pool.models"}, true, "trust", true},
                              program(), answers());
}
