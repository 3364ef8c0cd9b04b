// Tells the user at which loops and calls GCC's oracle parts more than it did.
#pragma once

#include "../gcc.h"
#include "tally.h"

namespace lfcpa {

// Construct it before the sets of `cfun` change. It does nothing unless someone will read the
// result.
class Gains {
public:
  explicit Gains(Tally &tally);
  void report();

private:
  // For a loop, or for a call: how many pairs may conflict.
  using Conflicts = std::vector<std::pair<gimple *, uint64_t>>;
  static Conflicts in_loops();
  static Conflicts at_calls();

  Tally &tally;
  bool is_wanted;
  Conflicts loops, calls;
};

} // namespace lfcpa
