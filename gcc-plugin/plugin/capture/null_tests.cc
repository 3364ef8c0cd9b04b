#include "null_tests.h"

namespace lfcpa {
namespace {

// GCC may join any number of tests into one, with shared parts.
constexpr int DEEPEST_CONDITION = 6;

void add_not_null(tree_code comparison, tree value, tree other, bool holds, int depth,
                  std::vector<tree> &pointers) {
  if ((comparison != EQ_EXPR && comparison != NE_EXPR) || TREE_CODE(value) != SSA_NAME ||
      !integer_zerop(other))
    return;
  bool is_nonzero = holds == (comparison == NE_EXPR);
  if (POINTER_TYPE_P(TREE_TYPE(value))) {
    if (is_nonzero)
      pointers.push_back(value);
    return;
  }
  auto *definition = dyn_cast<gassign *>(SSA_NAME_DEF_STMT(value));
  if (!definition || depth == DEEPEST_CONDITION)
    return;
  auto add_operand = [&](tree operand) {
    add_not_null(NE_EXPR, operand, other, is_nonzero, depth + 1, pointers);
  };
  tree_code code = gimple_assign_rhs_code(definition);
  tree first = gimple_assign_rhs1(definition);
  if (code == (is_nonzero ? BIT_AND_EXPR : BIT_IOR_EXPR)) {
    add_operand(first);
    add_operand(gimple_assign_rhs2(definition));
  } else if (CONVERT_EXPR_CODE_P(code) && TREE_CODE(TREE_TYPE(first)) == BOOLEAN_TYPE) {
    add_operand(first);
  } else if (TREE_CODE_CLASS(code) == tcc_comparison) {
    add_not_null(code, first, gimple_assign_rhs2(definition), is_nonzero, depth + 1, pointers);
  }
}

} // namespace

std::vector<tree> pointers_not_null_on(edge taken) {
  std::vector<tree> pointers;
  if (taken->flags & (EDGE_TRUE_VALUE | EDGE_FALSE_VALUE))
    if (auto *test = safe_dyn_cast<gcond *>(gsi_stmt(gsi_last_nondebug_bb(taken->src))))
      add_not_null(gimple_cond_code(test), gimple_cond_lhs(test), gimple_cond_rhs(test),
                   taken->flags & EDGE_TRUE_VALUE, 0, pointers);
  return pointers;
}

} // namespace lfcpa
