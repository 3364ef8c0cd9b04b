#include "gains.h"

#include "../loops.h"
#include "accesses.h"

namespace lfcpa {
namespace {

// Only this many accesses of a loop or a function are asked about, as the pairs grow with the
// square.
constexpr size_t MOST_ASKED = 500;

std::vector<gcall *> calls_in(basic_block block) {
  std::vector<gcall *> calls;
  for (auto at = gsi_start_bb(block); !gsi_end_p(at); gsi_next(&at))
    if (auto *call = dyn_cast<gcall *>(gsi_stmt(at)); call && gimple_vuse(call))
      calls.push_back(call);
  return calls;
}

uint64_t conflicts_of(gcall *call, const std::vector<Access> &accesses) {
  return std::count_if(accesses.begin(), accesses.end(), [&](const Access &access) {
    return call_may_clobber_ref_p(call, access.reference) ||
           (access.is_store && ref_maybe_used_by_stmt_p(call, access.reference));
  });
}

uint64_t conflicts_among(const std::vector<Access> &accesses) {
  uint64_t count = 0;
  for (size_t later = 0; later < accesses.size(); later++)
    for (size_t earlier = 0; earlier < later; earlier++)
      count += (accesses[earlier].is_store || accesses[later].is_store) &&
               refs_may_alias_p(accesses[earlier].reference, accesses[later].reference);
  return count;
}

std::vector<Access> some_accesses(const std::vector<basic_block> &blocks) {
  std::vector<Access> accesses;
  for (basic_block block : blocks)
    add_accesses(block, accesses);
  accesses.resize(std::min(accesses.size(), MOST_ASKED));
  return accesses;
}

} // namespace

Gains::Gains(Tally &tally) : tally(tally), is_wanted(tally.wants_totals || dump_enabled_p()) {
  if (is_wanted)
    loops = in_loops(), calls = at_calls();
}

Gains::Conflicts Gains::in_loops() {
  Conflicts conflicts;
  for (const NaturalLoop &cycle : natural_loops()) {
    std::vector<basic_block> blocks = cycle.blocks();
    std::vector<Access> accesses = some_accesses(blocks);
    uint64_t count = conflicts_among(accesses);
    for (basic_block block : blocks)
      for (gcall *call : calls_in(block))
        count += conflicts_of(call, accesses);
    conflicts.emplace_back(landmark_of(blocks), count);
  }
  return conflicts;
}

Gains::Conflicts Gains::at_calls() {
  std::vector<basic_block> blocks;
  basic_block each;
  FOR_EACH_BB_FN(each, cfun) { blocks.push_back(each); }
  std::vector<Access> accesses = some_accesses(blocks);
  Conflicts conflicts;
  for (basic_block block : blocks)
    for (gcall *call : calls_in(block))
      conflicts.emplace_back(call, conflicts_of(call, accesses));
  return conflicts;
}

void Gains::report() {
  if (!is_wanted)
    return;
  auto compare = [](const Conflicts &before, const Conflicts &after, const char *what) {
    uint64_t gaining = 0;
    for (size_t i = 0; i < before.size(); i++) {
      if (after[i].second >= before[i].second)
        continue;
      gaining++;
      if (dump_enabled_p() && before[i].first)
        dump_printf_loc(MSG_OPTIMIZED_LOCATIONS, before[i].first,
                        "lfcpa: %s in %s: possible conflicts fall from %wu to %wu\n", what,
                        function_name(cfun), before[i].second, after[i].second);
    }
    return gaining;
  };
  tally.gaining_loops += compare(loops, in_loops(), "loop");
  tally.gaining_calls += compare(calls, at_calls(), "call");
}

} // namespace lfcpa
