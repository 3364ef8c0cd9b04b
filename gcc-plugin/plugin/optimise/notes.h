// Keeps the solver's facts on each function until GCC optimises it, and from one pass to the next.
//
// A fact travels in the points-to set of its pointer or call, as a made-up variable, a *token*. So
// GCC copies and drops it just as it does its own sets. Tokens mean nothing in any other function,
// so a clone has no facts.
#pragma once

#include "../capture/capture.h"
#include "../wire/messages.h"
#include "tally.h"

namespace lfcpa {

using Objects = messages::feedback::Set;

// Calls `visit` with the set of each pointer of `cfun`, and with both sets of each call. A pointer
// that has none gets one.
void for_each_set(const std::function<void(pt_solution *, bool is_of_call)> &visit);

// The facts on one function.
class Notes {
public:
  // One that none of the function's sets has had.
  unsigned new_token();
  // From now on, a set with the new token has this fact.
  unsigned new_token_for(const Objects *fact);
  // The sets of `cfun` that have a fact.
  std::unordered_map<pt_solution *, const Objects *> read() const;

  // The solver's object for each local, by its DECL_UID.
  std::unordered_map<unsigned, uint32_t> locals;

private:
  std::unordered_map<unsigned, const Objects *> facts;
  size_t tokens_used = 0;
};

// It holds no tree, so it outlives GCC's collections of garbage.
class ProgramNotes {
public:
  // Returns false, and changes nothing, if the facts name something that the capture lacks.
  bool attach(const Capture &capture, messages::feedback::Facts facts, Tally &tally);
  // Null if the function has no facts.
  Notes *of(function *fn);

  // For each of the solver's objects, the numbers that GCC's sets may have for its static variable.
  std::unordered_multimap<uint32_t, unsigned> statics;

private:
  void attach(const BodyOrigin &origin, const messages::feedback::BodyFacts &facts, Tally &tally);
  void add_statics(const Capture &capture, const messages::feedback::Pairs &objects);

  std::vector<Objects> sets;
  std::unordered_map<unsigned, Notes> functions;
};

} // namespace lfcpa
