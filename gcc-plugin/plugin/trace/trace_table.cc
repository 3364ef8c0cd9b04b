#include "trace_table.h"

#include "../../runtime/abi.h"

namespace lfcpa {
namespace {

struct StaticObject {
  tree object;
  uint64_t size, target;
};

bool is_defined(const ir::Symbol &symbol) {
  if (auto *function = std::get_if<ir::Function>(&symbol.kind))
    return function->body.has_value();
  return std::get<ir::Variable>(symbol.kind).defined;
}

// Nothing for what has no fixed address, or no known extent.
std::optional<uint64_t> static_size(const ir::Symbol &symbol) {
  auto *variable = std::get_if<ir::Variable>(&symbol.kind);
  if (!variable)
    return 1;
  return variable->per_thread || variable->size == 0u ? std::nullopt : variable->size;
}

// Only what a pointer can reach: naming any other symbol might keep it alive or fail to link.
std::vector<StaticObject> reachable_statics(const Capture &capture) {
  std::vector<StaticObject> objects;
  for (tree literal : capture.addressed.literals)
    objects.push_back({literal, uint64_t(int_size_in_bytes(TREE_TYPE(literal))), TARGET_STRING});
  // Definitions come last and so win over names such as `__start_SECTION`.
  for (bool defined : {false, true})
    for (ir::SymbolId id = 0; id < capture.symbols.size(); id++) {
      const ir::Symbol &symbol = capture.program.symbols[id];
      auto *variable = std::get_if<ir::Variable>(&symbol.kind);
      bool reachable = capture.addressed.symbols.count(id) ||
                       (defined && (symbol.exported || (variable && variable->section)));
      if (auto *function = std::get_if<ir::Function>(&symbol.kind); function && function->body)
        reachable &= !is_assumption(capture.bodies[*function->body].fn);
      if (auto size = static_size(symbol); size && reachable && is_defined(symbol) == defined)
        objects.push_back({capture.symbols[id], *size, symbol_target(id)});
    }
  return objects;
}

} // namespace

void emit_trace_table(const Capture &capture, messages::BuildId build) {
  vec<constructor_elt, va_gc> *words = nullptr;
  auto add = [&](tree value) {
    tree index = size_int(vec_safe_length(words));
    CONSTRUCTOR_APPEND_ELT(words, index, value);
  };
  auto add_numbers = [&](std::initializer_list<uint64_t> numbers) {
    for (uint64_t number : numbers)
      add(build_int_cstu(ptr_type_node, number));
  };
  std::vector<StaticObject> objects = reachable_statics(capture);
  add_numbers({build.high, build.low, capture.deref_count, capture.call_count,
               capture.symbols.size(), capture.bodies.size(), objects.size()});
  for (const StaticObject &each : objects) {
    add(build_fold_addr_expr_with_type(each.object, ptr_type_node));
    add_numbers({each.size, each.target});
  }

  tree type = build_array_type_nelts(ptr_type_node, words->length());
  tree table = build_decl(BUILTINS_LOCATION, VAR_DECL, get_identifier("__lfcpa_program"), type);
  TREE_STATIC(table) = TREE_PUBLIC(table) = true;
  DECL_ARTIFICIAL(table) = DECL_IGNORED_P(table) = DECL_PRESERVE_P(table) = true;
  DECL_VISIBILITY(table) = VISIBILITY_HIDDEN;
  DECL_VISIBILITY_SPECIFIED(table) = true;
  DECL_INITIAL(table) = build_constructor(type, words);
  TREE_STATIC(DECL_INITIAL(table)) = true;
  varpool_node::add(table);
  if (varpool_node *node = varpool_node::get(table); !node->analyzed)
    node->analyze();
}

} // namespace lfcpa
