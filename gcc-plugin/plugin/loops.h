// The loops of `cfun`, from dominance alone. Right after inlining GCC's own tree of them may be out
// of date, and mending it would change the code.
#pragma once

#include "gcc.h"

namespace lfcpa {

struct NaturalLoop {
  basic_block header;
  std::vector<edge> entries, latches;

  // The header comes first.
  std::vector<basic_block> blocks() const;
};

std::vector<NaturalLoop> natural_loops();

// A statement that shows the user which loop has these blocks; null if none has a location.
gimple *landmark_of(const std::vector<basic_block> &blocks);

} // namespace lfcpa
