// Gives each hot loop of a profile a copy that keeps its fixed places in registers, behind a test
// that nothing else in the loop reaches them.
#pragma once

#include "../gcc.h"
#include "../wire/messages.h"
#include "tally.h"

namespace lfcpa {

class HotLoops {
public:
  HotLoops() = default;
  HotLoops(const messages::feedback::Outline &outline, const messages::feedback::Plan &plan);

  bool empty() const { return rounds.empty(); }
  // The mean rounds of the hot loop that has this access; 0 if there is none.
  uint64_t rounds_at(gimple *access) const;
  bool often_overlap(gimple *first, gimple *second) const;

private:
  std::map<messages::feedback::Spot, uint64_t> rounds;
  std::set<std::pair<messages::feedback::Spot, messages::feedback::Spot>> overlaps;
};

// Works on `cfun`, and returns whether it may have changed.
bool version_hot_loops(const HotLoops &hot, Tally &tally);

} // namespace lfcpa
