#include "versioning.h"

#include "../loops.h"
#include "ranges.h"
#include "slots.h"

namespace lfcpa {

HotLoops::HotLoops(const messages::feedback::Outline &outline,
                   const messages::feedback::Plan &plan) {
  const auto &spots = outline.accesses;
  for (const auto &cycle : plan.loops) {
    // The inlined copies of a loop have the same spots, and the shortest must gain too.
    for (uint32_t access : cycle.accesses) {
      uint64_t &least = rounds.try_emplace(spots[access], cycle.rounds).first->second;
      least = std::min(least, cycle.rounds);
    }
    for (auto [first, second] : cycle.overlaps)
      if (first < spots.size() && second < spots.size())
        overlaps.insert(std::minmax(spots[first], spots[second]));
  }
}

uint64_t HotLoops::rounds_at(gimple *access) const {
  auto spot = spot_of(gimple_location(access));
  auto found = spot ? rounds.find(*spot) : rounds.end();
  return found == rounds.end() ? 0 : found->second;
}

bool HotLoops::often_overlap(gimple *first, gimple *second) const {
  auto a = spot_of(gimple_location(first)), b = spot_of(gimple_location(second));
  return a && b && overlaps.count(std::minmax(*a, *b));
}

namespace {

constexpr size_t MOST_ACCESSES = 64;
// Each try that fails gives up some slots.
constexpr int MOST_TRIES = 3;
// The instructions of a guard, and of each of its tests. A loop must save twice as many accesses.
constexpr uint64_t GUARD_COST = 8, TEST_COST = 5;

// In a longer loop, the register that a slot takes costs more than the access that it saves.
constexpr uint64_t STATEMENTS_PER_SAVING = 12;

// That a slot is apart from another slot, or from an access that is in none.
struct Test {
  size_t slot;
  bool is_of_slots;
  size_t other;

  bool operator<(const Test &test) const {
    return std::tie(slot, is_of_slots, other) < std::tie(test.slot, test.is_of_slots, test.other);
  }
};

std::vector<basic_block> blocks_of(loop_p cycle) {
  basic_block *array = get_loop_body_in_dom_order(cycle);
  std::vector<basic_block> blocks(array, array + cycle->num_nodes);
  free(array);
  return blocks;
}

uint64_t statements_in(loop_p cycle) {
  uint64_t count = 0;
  for (basic_block block : blocks_of(cycle))
    for (auto at = gsi_start_nondebug_bb(block); !gsi_end_p(at); gsi_next_nondebug(&at))
      count++;
  return count;
}

// Nothing if anything but plain loads and stores touches memory, or leaves the loop.
std::optional<std::vector<Access>> plain_accesses(loop_p cycle) {
  std::vector<Access> accesses;
  for (basic_block block : blocks_of(cycle)) {
    if (has_abnormal_or_eh_outgoing_edge_p(block) || (block->flags & BB_IRREDUCIBLE_LOOP))
      return std::nullopt;
    for (auto at = gsi_start_bb(block); !gsi_end_p(at); gsi_next(&at)) {
      gimple *statement = gsi_stmt(at);
      if (gimple_has_side_effects(statement) && !gimple_clobber_p(statement))
        return std::nullopt;
      if (gimple_vuse(statement) && !is_gimple_assign(statement))
        return std::nullopt;
    }
    add_accesses(block, accesses);
  }
  return accesses.size() <= MOST_ACCESSES ? std::optional(accesses) : std::nullopt;
}

// What an inlined `restrict` says may hold only within one round.
bool has_inlined_restrict(tree reference) {
  tree base = get_base_address(reference);
  return base && TREE_CODE(base) == MEM_REF && MR_DEPENDENCE_CLIQUE(base) > 1;
}

// Types say nothing of a store that is put off, since memory may change its type.
bool may_conflict(const Slot &slot, const Access &own, const Access &other) {
  return (slot.is_stored || other.is_store) &&
         ((has_inlined_restrict(own.reference) && has_inlined_restrict(other.reference)) ||
          refs_may_alias_p(own.reference, other.reference, !slot.is_stored));
}

class Versioner {
public:
  Versioner(const HotLoops &hot, Tally &tally, loop_p cycle)
      : hot(hot), tally(tally), cycle(cycle) {}

  void run() {
    for (int tries = 0; tries < MOST_TRIES && choose_slots(); tries++) {
      // That form renames registers, which the slots' addresses name.
      restore_form();
      if (!choose_slots() || try_to_version())
        return;
    }
  }

private:
  // Returns whether a guard on them would pay.
  bool choose_slots() {
    auto plain = plain_accesses(cycle);
    if (!plain || !can_duplicate_loop_p(cycle))
      return false;
    accesses = *plain;
    for (size_t count = SIZE_MAX; std::exchange(count, excluded.size()) != excluded.size();) {
      slots = find_slots(cycle, accesses, excluded);
      find_tests();
    }
    uint64_t rounds = 0, savings = 0;
    for (const Access &access : accesses)
      rounds = std::max(rounds, std::min<uint64_t>(hot.rounds_at(access.statement), UINT32_MAX));
    for (const Slot &slot : slots)
      savings += slot.savings;
    return !tests.empty() && rounds * savings >= 2 * (GUARD_COST + TEST_COST * tests.size()) &&
           savings * STATEMENTS_PER_SAVING >= statements_in(cycle);
  }

  // Excludes a slot whose test the profile expects to fail.
  void find_tests() {
    tests.clear();
    std::map<size_t, size_t> slot_at;
    for (size_t index = 0; index < slots.size(); index++)
      for (size_t position : slots[index].accesses)
        slot_at[position] = index;
    for (auto [own, index] : slot_at)
      for (size_t other = 0; other < accesses.size(); other++) {
        auto other_slot = slot_at.find(other);
        bool is_slot = other_slot != slot_at.end();
        if ((is_slot && other_slot->second == index) ||
            !may_conflict(slots[index], accesses[own], accesses[other]))
          continue;
        if (hot.often_overlap(accesses[own].statement, accesses[other].statement))
          exclude(slots[index]);
        else if (is_slot)
          tests.insert(
              {std::min(index, other_slot->second), true, std::max(index, other_slot->second)});
        else
          tests.insert({index, false, other});
      }
  }

  void exclude(const Slot &slot) { excluded.insert(slot.accesses.begin(), slot.accesses.end()); }

  // The guard comes last, since GCC can bound a loop only once its limits are in registers. If no
  // guard is found, the fast copy is left unreachable, and the other is the loop to try again.
  bool try_to_version() {
    gimple *landmark = landmark_of(blocks_of(cycle));
    auto where = landmark ? dump_user_location_t(landmark) : dump_user_location_t();
    auto always = profile_probability::always();
    basic_block test_block;
    // Behind a false condition GCC would prove anything of the loop, and remember it.
    initialize_original_copy_tables();
    loop_p plain =
        loop_version(cycle, boolean_true_node, &test_block, always, always, always, always, true);
    free_original_copy_tables();
    if (!plain)
      return true;
    update_ssa(TODO_update_ssa);
    promote(cycle, accesses, slots, test_block);
    restore_form();

    tree guard = find_guard();
    bool is_guarded = guard && tally.admit(Tally::GUARDED_LOOP, cfun->decl, where.get_location_t());
    auto share = is_guarded ? profile_probability::guessed_always().apply_scale(19, 20)
                            : profile_probability::never();
    branch(test_block, is_guarded ? guard : boolean_false_node, share);
    scale_loop_frequencies(cycle, share);
    scale_loop_frequencies(plain, share.invert());
    loop_preheader_edge(cycle)->src->count = test_block->count.apply_probability(share);
    loop_preheader_edge(plain)->src->count = test_block->count.apply_probability(share.invert());
    restore_form();
    if (is_guarded && dump_enabled_p())
      dump_printf_loc(
          MSG_OPTIMIZED_LOCATIONS, where,
          "lfcpa: loop in %s: guarded fast version (places in registers %u, tests %u)\n",
          function_name(cfun), unsigned(slots.size()), unsigned(tests.size()));
    cycle = plain;
    return guard;
  }

  // Null, with more slots excluded, if some test cannot be made before the loop.
  tree find_guard() {
    Ranges ranges(cycle);
    auto bytes_of = [&](size_t slot) {
      return Ranges::bytes_at(slots[slot].address, slots[slot].size);
    };
    std::vector<tree> conditions;
    bool is_complete = true;
    for (const Test &test : tests) {
      auto other =
          test.is_of_slots ? bytes_of(test.other) : ranges.bytes_of(accesses[test.other].reference);
      tree apart = other ? are_apart(bytes_of(test.slot), *other) : boolean_false_node;
      auto is_same = [&](tree earlier) { return operand_equal_p(earlier, apart); };
      if (integer_zerop(apart))
        exclude(slots[test.slot]), is_complete = false;
      else if (std::none_of(conditions.begin(), conditions.end(), is_same))
        conditions.push_back(apart);
    }
    tree guard = ranges.condition;
    for (tree condition : conditions)
      guard = fold_build2(TRUTH_AND_EXPR, boolean_type_node, guard, condition);
    return is_complete ? guard : NULL_TREE;
  }

  static void branch(basic_block block, tree guard, profile_probability share) {
    gimple_stmt_iterator end = gsi_last_bb(block);
    guard = rewrite_to_non_trapping_overflow(unshare_expr(guard));
    guard = force_gimple_operand_gsi(&end, guard, true, NULL_TREE, true, GSI_SAME_STMT);
    auto *test = as_a<gcond *>(gsi_stmt(end));
    gimple_cond_set_condition(test, NE_EXPR, guard, boolean_false_node);
    update_stmt(test);
    for (edge out : block->succs)
      out->probability = out->flags & EDGE_TRUE_VALUE ? share : share.invert();
  }

  static void restore_form() {
    rewrite_into_loop_closed_ssa(nullptr, TODO_update_ssa);
    free_numbers_of_iterations_estimates(cfun);
    scev_reset();
  }

  const HotLoops &hot;
  Tally &tally;
  loop_p cycle;
  std::vector<Access> accesses;
  std::set<size_t> excluded;
  std::vector<Slot> slots;
  std::set<Test> tests;
};

bool has_hot_access(const HotLoops &hot) {
  std::vector<Access> accesses;
  basic_block block;
  FOR_EACH_BB_FN(block, cfun) { add_accesses(block, accesses); }
  return std::any_of(accesses.begin(), accesses.end(),
                     [&](const Access &access) { return hot.rounds_at(access.statement); });
}

} // namespace

bool version_hot_loops(const HotLoops &hot, Tally &tally) {
  if (POINTER_SIZE != 64 || optimize_size || cfun->can_throw_non_call_exceptions ||
      !has_hot_access(hot))
    return false;
  loop_optimizer_init(LOOPS_NORMAL | LOOPS_HAVE_RECORDED_EXITS);
  scev_initialize();
  std::vector<loop_p> innermost;
  for (loop_p cycle : get_loops(cfun))
    if (cycle && cycle->num && !cycle->inner)
      innermost.push_back(cycle);
  for (loop_p cycle : innermost)
    Versioner(hot, tally, cycle).run();
  free_numbers_of_iterations_estimates(cfun);
  scev_finalize();
  loop_optimizer_finalize();
  return true;
}

} // namespace lfcpa
