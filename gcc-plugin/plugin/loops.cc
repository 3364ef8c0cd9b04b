#include "loops.h"

namespace lfcpa {

std::vector<basic_block> NaturalLoop::blocks() const {
  std::vector<basic_block> found{header};
  std::unordered_set<basic_block> seen{header};
  auto add_source = [&](edge in) {
    if (seen.insert(in->src).second)
      found.push_back(in->src);
  };
  std::for_each(latches.begin(), latches.end(), add_source);
  for (size_t next = 1; next < found.size(); next++)
    for (edge in : found[next]->preds)
      add_source(in);
  return found;
}

std::vector<NaturalLoop> natural_loops() {
  calculate_dominance_info(CDI_DOMINATORS);
  std::vector<NaturalLoop> loops;
  basic_block header;
  FOR_EACH_BB_FN(header, cfun) {
    NaturalLoop cycle{header, {}, {}};
    for (edge in : header->preds)
      (dominated_by_p(CDI_DOMINATORS, in->src, header) ? cycle.latches : cycle.entries)
          .push_back(in);
    if (!cycle.latches.empty() && !bb_has_abnormal_pred(header) && !bb_has_eh_pred(header))
      loops.push_back(std::move(cycle));
  }
  free_dominance_info(CDI_DOMINATORS);
  return loops;
}

gimple *landmark_of(const std::vector<basic_block> &blocks) {
  auto leaves = [&](edge out) { return !std::count(blocks.begin(), blocks.end(), out->dest); };
  gimple *first = nullptr;
  for (basic_block block : blocks)
    for (auto at = gsi_start_nondebug_bb(block); !gsi_end_p(at); gsi_next_nondebug(&at)) {
      gimple *statement = gsi_stmt(at);
      if (LOCATION_LOCUS(gimple_location(statement)) <= BUILTINS_LOCATION)
        continue;
      if (gimple_code(statement) == GIMPLE_COND &&
          (leaves(EDGE_SUCC(block, 0)) || leaves(EDGE_SUCC(block, 1))))
        return statement;
      first = first ? first : statement;
    }
  return first;
}

} // namespace lfcpa
