// Bounds, before a loop starts, the bytes that an access in it will touch.
#pragma once

#include "../gcc.h"

namespace lfcpa {

// The values from `first` to `first + spread`, modulo 2^64. Both are expressions of `sizetype`.
struct Range {
  tree first, spread;
  // The spread is no larger while `Ranges::condition` holds.
  uint64_t most;
};

// Whether its type does not say which bytes it touches.
bool is_run_of_bits(tree reference);

// The address of a reference's first byte, as an expression. Null unless it starts at a byte of
// memory that a pointer may reach.
tree address_of(tree reference);

// An expression that is true if the two have no value in common.
tree are_apart(const Range &first, const Range &second);

// Needs a target with 64-bit pointers, and GCC's scalar evolutions.
class Ranges {
public:
  explicit Ranges(loop_p cycle) : cycle(cycle) {}

  std::optional<Range> bytes_of(tree reference);
  // The `size` bytes from an address that does not change.
  static Range bytes_at(tree address, uint64_t size);

  // What the ranges so far rest on.
  tree condition = boolean_true_node;

private:
  std::optional<Range> of_value(tree value, int depth);
  std::optional<Range> of_operation(tree_code code, tree type, tree left, tree right, int depth);
  std::optional<Range> of_induction(tree name);
  tree later_rounds();
  void require_at_most(tree value, uint64_t most);

  loop_p cycle;
  std::optional<tree> rounds;
};

} // namespace lfcpa
