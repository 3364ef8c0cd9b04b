// The code that -fipa-icf has let stand for other functions too.
#pragma once

#include "../gcc.h"
#include "../wire/ir.h"

namespace lfcpa {

class MergedCode {
public:
  // Make it before inlining is applied.
  MergedCode();

  // Those of `cfun` that may have such code, in order.
  std::vector<ir::BlockId> blocks() const;

private:
  bool has_merged_statement(basic_block block) const;

  // The merged functions as the source has them, and the functions that they are inlined into.
  std::unordered_set<tree> origins, hosts;
};

} // namespace lfcpa
