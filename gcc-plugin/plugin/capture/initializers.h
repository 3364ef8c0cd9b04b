// Flattens a static initializer into values at byte offsets.
#pragma once

#include "symbols.h"

namespace lfcpa {

struct Initializer {
  std::vector<ir::Initial> entries;
  // False if part of it was not understood, so that the variable may hold anything.
  bool complete = true;
};

// `value` is null for a variable that starts as zeros.
Initializer transcribe_initializer(Tables &tables, Symbols &symbols, tree value);

} // namespace lfcpa
