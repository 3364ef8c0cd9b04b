#include "slots.h"

#include "../capture/tables.h"
#include "ranges.h"

namespace lfcpa {
namespace {

// More would not stay in registers.
constexpr size_t MOST_SLOTS = 8;

bool is_whole_scalar(tree reference) {
  tree type = TREE_TYPE(reference);
  return is_gimple_reg_type(type) && !is_run_of_bits(reference) &&
         TREE_CODE(type) != COMPLEX_TYPE && constant_bytes(TYPE_SIZE_UNIT(type)) > 0u;
}

class SlotFinder {
public:
  SlotFinder(loop_p cycle, const std::vector<Access> &accesses)
      : cycle(cycle), accesses(accesses) {}

  // Adds to `excluded`, and returns nothing, if what it supposed turns out wrong.
  std::optional<std::vector<Slot>> run(std::set<size_t> &excluded) {
    for (size_t position = 0; position < accesses.size(); position++)
      if (!excluded.count(position))
        add(position);
    size_t count = excluded.size();
    for (size_t index = 0; index < slots.size(); index++) {
      const Slot &slot = slots[index];
      auto is_readable = [&](size_t position) {
        return runs_first(accesses[position]) ||
               (VAR_P(get_base_address(accesses[position].reference)) &&
                !tree_could_trap_p(accesses[position].reference));
      };
      if (std::none_of(slot.accesses.begin(), slot.accesses.end(), is_readable))
        excluded.insert(slot.accesses.begin(), slot.accesses.end());
      else if (slot.is_stored)
        for (size_t user : users[index])
          excluded.insert(user);
    }
    return excluded.size() == count ? std::optional(slots) : std::nullopt;
  }

private:
  void add(size_t position) {
    const Access &access = accesses[position];
    current = position;
    tree address = is_whole_scalar(access.reference) && !gimple_clobber_p(access.statement)
                       ? address_of(access.reference)
                       : NULL_TREE;
    if (!address || !(address = on_entry(address, 0)))
      return;
    tree type = TYPE_MAIN_VARIANT(TREE_TYPE(access.reference));
    auto slot = std::find_if(slots.begin(), slots.end(), [&](const Slot &other) {
      return operand_equal_p(other.address, address) &&
             types_compatible_p(TREE_TYPE(other.value), type);
    });
    if (slot == slots.end()) {
      if (slots.size() == MOST_SLOTS)
        return;
      slot = slots.insert(slot, {address,
                                 create_tmp_reg(type, "lfcpa"),
                                 tree_to_uhwi(TYPE_SIZE_UNIT(type)),
                                 TYPE_ALIGN(type),
                                 {}});
    }
    slot->accesses.push_back(position);
    slot->alignment = std::min(slot->alignment, get_object_alignment(access.reference));
    slot->is_stored |= access.is_store;
    slot->is_surely_stored |= access.is_store && runs_first(access);
    slot->savings += runs_first(access);
    // An earlier store of the first round could change what it loads, and so another's address.
    if (!access.is_store && precedes_all_stores(access.statement))
      loaded[gimple_assign_lhs(access.statement)] = slot - slots.begin();
  }

  // Whether it runs before the loop can be left or go round.
  bool runs_first(const Access &access) const {
    basic_block block = gimple_bb(access.statement);
    for (edge exit : get_loop_exit_edges(cycle))
      if (!dominated_by_p(CDI_DOMINATORS, exit->src, block))
        return false;
    return dominated_by_p(CDI_DOMINATORS, cycle->latch, block);
  }

  bool precedes_all_stores(gimple *load) const {
    gimple *store = SSA_NAME_DEF_STMT(gimple_vuse(load));
    return gimple_code(store) == GIMPLE_PHI && gimple_bb(store) == cycle->header;
  }

  // The expression without the loop's own registers; null if it varies or may trap.
  tree on_entry(tree expression, int depth) {
    constexpr int DEEPEST = 12;
    if (is_gimple_min_invariant(expression))
      return expression;
    if (depth > DEEPEST)
      return NULL_TREE;
    if (TREE_CODE(expression) == SSA_NAME) {
      gimple *definition = SSA_NAME_DEF_STMT(expression);
      if (!gimple_bb(definition) || !flow_bb_inside_loop_p(cycle, gimple_bb(definition)))
        return SSA_NAME_OCCURS_IN_ABNORMAL_PHI(expression) ? NULL_TREE : expression;
      if (auto slot = loaded.find(expression); slot != loaded.end()) {
        users[slot->second].push_back(current);
        return fold_convert(TREE_TYPE(expression), slots[slot->second].value);
      }
      if (!is_gimple_assign(definition) || gimple_vuse(definition) ||
          gimple_could_trap_p(definition))
        return NULL_TREE;
      return on_entry(gimple_assign_rhs_to_tree(definition), depth + 1);
    }
    if (!UNARY_CLASS_P(expression) && !BINARY_CLASS_P(expression))
      return NULL_TREE;
    tree_code code = TREE_CODE(expression);
    tree left = on_entry(TREE_OPERAND(expression, 0), depth + 1);
    if (UNARY_CLASS_P(expression))
      return left ? fold_build1(code, TREE_TYPE(expression), left) : NULL_TREE;
    tree right = on_entry(TREE_OPERAND(expression, 1), depth + 1);
    return left && right ? fold_build2(code, TREE_TYPE(expression), left, right) : NULL_TREE;
  }

  loop_p cycle;
  const std::vector<Access> &accesses;
  std::vector<Slot> slots;
  // The slot that each register is loaded from, and the accesses whose address needs each slot.
  std::unordered_map<tree, size_t> loaded;
  std::map<size_t, std::vector<size_t>> users;
  size_t current = 0;
};

// It may alias any type, since its accesses need not agree on one.
tree memory_of(const Slot &slot) {
  tree type = build_aligned_type(TREE_TYPE(slot.value), slot.alignment);
  return fold_build2(MEM_REF, type, unshare_expr(slot.address), build_int_cst(ptr_type_node, 0));
}

void use_variable(const Slot &slot, const Access &access) {
  gimple *statement = access.statement;
  gimple_stmt_iterator at = gsi_for_stmt(statement);
  if (!access.is_store) {
    gimple_assign_set_rhs_from_tree(&at, slot.value);
    update_stmt(gsi_stmt(at));
    return;
  }
  tree value = unshare_expr(gimple_assign_rhs1(statement));
  gsi_insert_before(&at, gimple_build_assign(slot.value, value), GSI_SAME_STMT);
  if (slot.is_surely_stored) {
    unlink_stmt_vdef(statement);
    gsi_remove(&at, true);
    release_defs(statement);
  }
}

} // namespace

std::vector<Slot> find_slots(loop_p cycle, const std::vector<Access> &accesses,
                             std::set<size_t> excluded) {
  for (;;)
    if (auto slots = SlotFinder(cycle, accesses).run(excluded))
      return *slots;
}

void promote(loop_p cycle, const std::vector<Access> &accesses, std::vector<Slot> &slots,
             basic_block before) {
  for (Slot &slot : slots) {
    gimple_stmt_iterator end = gsi_last_bb(before);
    slot.address = force_gimple_operand_gsi(&end, unshare_expr(slot.address), true, NULL_TREE, true,
                                            GSI_SAME_STMT);
    // The variable of another slot has several values once it is in SSA form.
    if (VAR_P(slot.address)) {
      tree copy = make_ssa_name(TREE_TYPE(slot.address));
      gsi_insert_before(&end, gimple_build_assign(copy, slot.address), GSI_SAME_STMT);
      slot.address = copy;
    }
    gsi_insert_before(&end, gimple_build_assign(slot.value, memory_of(slot)), GSI_SAME_STMT);
    for (size_t position : slot.accesses)
      use_variable(slot, accesses[position]);
    if (slot.is_surely_stored)
      for (edge exit : get_loop_exit_edges(cycle))
        gsi_insert_on_edge(exit, gimple_build_assign(memory_of(slot), slot.value));
  }
  gsi_commit_edge_inserts();
  mark_virtual_operands_for_renaming(cfun);
}

} // namespace lfcpa
