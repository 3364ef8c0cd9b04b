// The program before inlining, as a profile knows it, and the guarded calls that a profile asks
// for.
#pragma once

#include "../gcc.h"
#include "../wire/messages.h"
#include "tally.h"

namespace lfcpa {

struct ProgramOutline {
  // Loads every body.
  explicit ProgramOutline(const std::string &profile);

  // Whether every index of the plan is one of this outline's.
  bool fits(const messages::feedback::Plan &plan) const;
  // GCC keeps the indirect call for any other target, and drops a guard that does not help it.
  void guard(const messages::feedback::GuardedCall &call, Tally &tally) const;

  messages::feedback::Outline message;
  // In the order of the message's.
  std::vector<cgraph_node *> functions;
  std::vector<cgraph_edge *> indirect_calls;
};

// Tells the user of the guards that GCC has kept. Call it when inlining is decided.
void report_guarded_calls(Tally &tally);

} // namespace lfcpa
