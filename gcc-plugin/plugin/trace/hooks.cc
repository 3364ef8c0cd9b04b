#include "hooks.h"

namespace lfcpa {
namespace {

// The hooks touch none of the program's memory, and saying so lets GCC optimise the program as it
// would without them. Only `leave` claims to, or it would become a tail call and outlive its frame.
tree declare_hook(const std::string &name, size_t arity) {
  static std::map<std::string, tree> declared; // Used within one pass, so GCC collects none.
  tree &decl = declared[name];
  if (!decl) {
    std::vector<tree> parameters(arity, uint64_type_node);
    tree type = build_function_type_array(void_type_node, arity, parameters.data());
    decl = build_fn_decl(("__lfcpa_" + name).c_str(), type);
    DECL_ATTRIBUTES(decl) = tree_cons(get_identifier("leaf"), NULL_TREE, NULL_TREE);
    DECL_IS_NOVOPS(decl) = name != "leave";
    DECL_VISIBILITY(decl) = VISIBILITY_HIDDEN;
    DECL_VISIBILITY_SPECIFIED(decl) = true;
  }
  return decl;
}

} // namespace

tree word(uint64_t value) { return build_int_cstu(uint64_type_node, value); }

Hooks &Hooks::call(const char *name, std::initializer_list<tree> arguments) {
  auto_vec<tree> values;
  for (tree argument : arguments) {
    gimple_seq steps = nullptr;
    tree value = fold_convert(uint64_type_node, unshare_expr(argument));
    values.safe_push(force_gimple_operand(value, &steps, true, NULL_TREE));
    gimple_seq_add_seq_without_update(&sequence, steps);
  }
  gcall *statement = gimple_build_call_vec(declare_hook(name, values.length()), values);
  gimple_seq_add_stmt_without_update(&sequence, statement);
  return *this;
}

void Hooks::insert_at_entry() {
  if (sequence)
    insert_on(single_succ_edge(ENTRY_BLOCK_PTR_FOR_FN(cfun)));
}

void Hooks::insert_on(edge normal) { gsi_insert_seq_on_edge_immediate(normal, sequence); }

void Hooks::insert_at_start(basic_block block) {
  gimple_stmt_iterator at = gsi_after_labels(block);
  gsi_insert_seq_before(&at, sequence, GSI_SAME_STMT);
}

void Hooks::insert_before(gimple *statement) {
  gimple_stmt_iterator at = gsi_for_stmt(statement);
  gsi_insert_seq_before(&at, sequence, GSI_SAME_STMT);
}

void Hooks::insert_after(gimple *statement) {
  if (!stmt_ends_bb_p(statement)) {
    gimple_stmt_iterator at = gsi_for_stmt(statement);
    gsi_insert_seq_after(&at, sequence, GSI_SAME_STMT);
  } else if (edge onward = find_fallthru_edge(gimple_bb(statement)->succs)) {
    insert_on(onward);
  }
}

} // namespace lfcpa
