#include "ranges.h"

#include "../capture/tables.h"

namespace lfcpa {
namespace {

// These keep every spread so small that no sum of two overflows.
constexpr uint64_t MOST_ROUNDS = 1ull << 32, LONGEST_STEP = 1ull << 20, WIDEST_SPREAD = 1ull << 60;
// A value with more unknown bits spreads so far that no guard would pass.
constexpr unsigned MOST_UNKNOWN_BITS = 20;
constexpr int DEEPEST_EXPRESSION = 12;

tree size_of(tree value) { return fold_convert(sizetype, value); }

tree combine(tree_code code, tree left, tree right) {
  return fold_build2(code, sizetype, left, right);
}

Range exactly(tree value) { return {size_of(value), size_zero_node, 0}; }

Range constants(int64_t first, uint64_t spread) {
  return {size_int(first), size_int(spread), spread};
}

std::optional<Range> sum(const std::optional<Range> &a, const std::optional<Range> &b) {
  if (!a || !b || a->most + b->most > WIDEST_SPREAD)
    return std::nullopt;
  return Range{combine(PLUS_EXPR, a->first, b->first), combine(PLUS_EXPR, a->spread, b->spread),
               a->most + b->most};
}

std::optional<Range> scaled(const std::optional<Range> &range, int64_t factor) {
  uint64_t size = absu_hwi(factor);
  if (!range || (size && range->most > WIDEST_SPREAD / size))
    return std::nullopt;
  tree end = factor < 0 ? combine(PLUS_EXPR, range->first, range->spread) : range->first;
  return Range{combine(MULT_EXPR, end, size_int(factor)),
               combine(MULT_EXPR, range->spread, size_int(size)), range->most * size};
}

bool is_word(tree type) { return TYPE_PRECISION(type) == TYPE_PRECISION(sizetype); }

bool is_number(tree type) {
  return (INTEGRAL_TYPE_P(type) || POINTER_TYPE_P(type)) &&
         TYPE_PRECISION(type) <= TYPE_PRECISION(sizetype);
}

std::optional<Range> of_bits(tree name) {
  tree type = TREE_TYPE(name);
  unsigned precision = TYPE_PRECISION(type);
  wide_int bits = get_nonzero_bits(name);
  if (!wi::neg_p(bits, TYPE_SIGN(type)) && wi::ltu_p(bits, 1ull << MOST_UNKNOWN_BITS))
    return constants(0, bits.to_uhwi());
  if (!TYPE_UNSIGNED(type) && precision <= MOST_UNKNOWN_BITS)
    return constants(-(1ll << (precision - 1)), (1ull << precision) - 1);
  return std::nullopt;
}

} // namespace

bool is_run_of_bits(tree reference) {
  return TREE_CODE(reference) == BIT_FIELD_REF ||
         (TREE_CODE(reference) == COMPONENT_REF && DECL_BIT_FIELD_TYPE(TREE_OPERAND(reference, 1)));
}

tree address_of(tree reference) {
  poly_int64 bit_size, bit_offset;
  tree offset;
  machine_mode mode;
  int is_unsigned, reversed = 0, is_volatile = 0;
  tree base = get_inner_reference(reference, &bit_size, &bit_offset, &offset, &mode, &is_unsigned,
                                  &reversed, &is_volatile);
  bool is_variable = VAR_P(base) && may_be_aliased(base) && !DECL_HARD_REGISTER(base);
  int64_t bits;
  if ((!is_variable && TREE_CODE(base) != MEM_REF) || reversed || !bit_offset.is_constant(&bits) ||
      bits % BITS_PER_UNIT || !ADDR_SPACE_GENERIC_P(TYPE_ADDR_SPACE(TREE_TYPE(base))))
    return NULL_TREE;
  if (is_variable)
    TREE_ADDRESSABLE(base) = true;
  tree start = is_variable ? build_fold_addr_expr(base) : TREE_OPERAND(base, 0);
  tree bytes = size_int(bits / BITS_PER_UNIT);
  for (tree term : {is_variable ? NULL_TREE : TREE_OPERAND(base, 1), offset})
    bytes = term ? combine(PLUS_EXPR, size_of(term), bytes) : bytes;
  return fold_build_pointer_plus(fold_convert(ptr_type_node, start), bytes);
}

tree are_apart(const Range &a, const Range &b) {
  tree distance = combine(MINUS_EXPR, combine(PLUS_EXPR, b.first, b.spread), a.first);
  return fold_build2(GT_EXPR, boolean_type_node, distance, combine(PLUS_EXPR, a.spread, b.spread));
}

Range Ranges::bytes_at(tree address, uint64_t size) {
  return {size_of(address), size_int(size - 1), size - 1};
}

std::optional<Range> Ranges::bytes_of(tree reference) {
  auto size = constant_bytes(TYPE_SIZE_UNIT(TREE_TYPE(reference)));
  if (tree address = address_of(reference); address && size > 0u && !is_run_of_bits(reference))
    if (auto range = sum(of_value(address, 0), constants(0, *size - 1)))
      return range;
  // Whatever its index is, it stays in its variable. It may well leave an array member.
  tree base = get_base_address(reference);
  auto bytes = base && VAR_P(base) && !DECL_EXTERNAL(base) ? constant_bytes(DECL_SIZE_UNIT(base))
                                                           : std::nullopt;
  tree start = bytes > 0u ? address_of(base) : NULL_TREE;
  return start ? std::optional(bytes_at(start, *bytes)) : std::nullopt;
}

// A value narrower than a word counts as extended by its own sign.
std::optional<Range> Ranges::of_value(tree value, int depth) {
  tree type = TREE_TYPE(value);
  if (depth > DEEPEST_EXPRESSION || !is_number(type))
    return std::nullopt;
  if (is_gimple_min_invariant(value))
    return exactly(value);
  if (TREE_CODE(value) != SSA_NAME) {
    if (!UNARY_CLASS_P(value) && !BINARY_CLASS_P(value))
      return std::nullopt;
    tree right = BINARY_CLASS_P(value) ? TREE_OPERAND(value, 1) : NULL_TREE;
    return of_operation(TREE_CODE(value), type, TREE_OPERAND(value, 0), right, depth + 1);
  }
  gimple *definition = SSA_NAME_DEF_STMT(value);
  if (SSA_NAME_OCCURS_IN_ABNORMAL_PHI(value))
    return std::nullopt;
  if (!gimple_bb(definition) || !flow_bb_inside_loop_p(cycle, gimple_bb(definition)))
    return exactly(value);
  auto range = of_induction(value);
  if (!range && is_gimple_assign(definition))
    range = of_operation(gimple_assign_rhs_code(definition), type, gimple_assign_rhs1(definition),
                         gimple_assign_rhs2(definition), depth + 1);
  return range ? range : of_bits(value);
}

std::optional<Range> Ranges::of_operation(tree_code code, tree type, tree left, tree right,
                                          int depth) {
  if (code == SSA_NAME)
    return of_value(left, depth);
  if (CONVERT_EXPR_CODE_P(code)) {
    tree from = TREE_TYPE(left);
    bool keeps_value = is_number(from) && TYPE_PRECISION(from) < TYPE_PRECISION(type) &&
                       (TYPE_UNSIGNED(from) || !TYPE_UNSIGNED(type));
    return is_word(type) || keeps_value ? of_value(left, depth) : std::nullopt;
  }
  if (!is_word(type) && !TYPE_OVERFLOW_UNDEFINED(type))
    return std::nullopt;
  switch (code) {
  case PLUS_EXPR:
  case POINTER_PLUS_EXPR:
    return sum(of_value(left, depth), of_value(right, depth));
  case MINUS_EXPR:
    return sum(of_value(left, depth), scaled(of_value(right, depth), -1));
  case NEGATE_EXPR:
    return scaled(of_value(left, depth), -1);
  case MULT_EXPR:
    if (TREE_CODE(right) == INTEGER_CST)
      return scaled(of_value(left, depth), wi::to_wide(right).to_shwi());
    [[fallthrough]];
  default:
    return std::nullopt;
  }
}

std::optional<Range> Ranges::of_induction(tree name) {
  affine_iv variable;
  if (!simple_iv(cycle, cycle, name, &variable, true) ||
      (!variable.no_overflow && !is_word(TREE_TYPE(name))))
    return std::nullopt;
  if (integer_zerop(variable.step))
    return exactly(variable.base);
  tree count = later_rounds();
  if (!count)
    return std::nullopt;
  Range steps{size_zero_node, count, MOST_ROUNDS};
  if (TREE_CODE(variable.step) == INTEGER_CST) {
    // An unsigned variable that counts down has a huge step, and so may one that counts up.
    if (!is_word(TREE_TYPE(name)) && TYPE_UNSIGNED(TREE_TYPE(name)) &&
        tree_int_cst_sign_bit(variable.step))
      return std::nullopt;
    return sum(exactly(variable.base), scaled(steps, wi::to_wide(variable.step).to_shwi()));
  }
  require_at_most(size_of(variable.step), LONGEST_STEP);
  return Range{size_of(variable.base), combine(MULT_EXPR, count, size_of(variable.step)),
               MOST_ROUNDS * LONGEST_STEP};
}

// At most how often the loop goes back to its header; null if that is not known on entry.
tree Ranges::later_rounds() {
  if (rounds)
    return *rounds;
  rounds = NULL_TREE;
  for (edge exit : get_loop_exit_edges(cycle)) {
    tree_niter_desc count;
    if (!number_of_iterations_exit(cycle, exit, &count, false) ||
        !is_number(TREE_TYPE(count.niter)))
      continue;
    rounds =
        fold_build3(COND_EXPR, sizetype, count.may_be_zero, size_zero_node, size_of(count.niter));
    require_at_most(*rounds, MOST_ROUNDS);
    break;
  }
  return *rounds;
}

void Ranges::require_at_most(tree value, uint64_t most) {
  tree holds = fold_build2(LE_EXPR, boolean_type_node, value, size_int(most));
  condition = fold_build2(TRUTH_AND_EXPR, boolean_type_node, condition, holds);
}

} // namespace lfcpa
