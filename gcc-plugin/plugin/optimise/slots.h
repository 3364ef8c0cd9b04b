// The places that a loop accesses at one address throughout, and could keep in registers.
#pragma once

#include "accesses.h"

namespace lfcpa {

struct Slot {
  // An expression of values from before the loop, and of the `value` of earlier slots.
  tree address;
  // The variable that stands for the place.
  tree value;
  uint64_t size;
  unsigned alignment;
  // Positions among the loop's accesses.
  std::vector<size_t> accesses;
  bool is_stored = false;
  // Whichever way the loop is left, it has been stored to. Only then may the stores be put off,
  // since a store that the source does not make could race with another thread.
  bool is_surely_stored = false;
  // How many accesses each round is spared.
  unsigned savings = 0;
};

// Supposes that no other store reaches a slot, and leaves the proof to a guard. Each slot can be
// read before the loop. None has an access whose position is `excluded`.
std::vector<Slot> find_slots(loop_p cycle, const std::vector<Access> &accesses,
                             std::set<size_t> excluded);

// Reads the slots at the end of `before`, and makes the loop use their variables. Leaves each
// address as an operand, and SSA form to be updated.
void promote(loop_p cycle, const std::vector<Access> &accesses, std::vector<Slot> &slots,
             basic_block before);

} // namespace lfcpa
