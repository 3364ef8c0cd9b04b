// Numbers the facts that GCC is given, so that a miscompile can be bisected, and counts them.
#pragma once

#include "../gcc.h"

namespace lfcpa {

class Tally {
public:
  enum Kind { POINTER, READS, WRITES, GUARDED_CALL, GUARDED_LOOP, KINDS };

  // Whether to apply the next fact, which is about `where` in the function `decl`.
  bool admit(Kind kind, tree decl, location_t where);
  void print_totals() const;

  // The numbers of the first and the last fact to apply, counted from 1.
  std::optional<std::pair<uint64_t, uint64_t>> limit;
  // Where GCC's oracle parts more than it did. Counted only if `wants_totals` or for a dump.
  uint64_t gaining_loops = 0, gaining_calls = 0;
  // The copies of guarded calls that are left after inlining.
  uint64_t kept_guards = 0;
  bool wants_totals = false;

private:
  uint64_t offered = 0;
  std::array<uint64_t, KINDS> applied{};
};

} // namespace lfcpa
