// The loads and stores of GCC's statements.
#pragma once

#include "../gcc.h"
#include "../wire/messages.h"

namespace lfcpa {

struct Access {
  gimple *statement;
  tree reference;
  bool is_store;
};

// Of the block's assignments, in order.
void add_accesses(basic_block block, std::vector<Access> &accesses);

std::optional<messages::feedback::Spot> spot_of(location_t location);

} // namespace lfcpa
