#include "accesses.h"

namespace lfcpa {

void add_accesses(basic_block block, std::vector<Access> &accesses) {
  for (auto at = gsi_start_bb(block); !gsi_end_p(at); gsi_next(&at)) {
    gimple *statement = gsi_stmt(at);
    if (gimple_assign_load_p(statement))
      accesses.push_back({statement, gimple_assign_rhs1(statement), false});
    if (is_gimple_assign(statement) && gimple_store_p(statement))
      accesses.push_back({statement, gimple_assign_lhs(statement), true});
  }
}

std::optional<messages::feedback::Spot> spot_of(location_t location) {
  expanded_location where = expand_location(location);
  if (!where.file || where.line <= 0)
    return std::nullopt;
  return {{lbasename(where.file), uint32_t(where.line), uint32_t(where.column)}};
}

} // namespace lfcpa
