// What a branch shows about the pointers that it compares with null.
#pragma once

#include "../gcc.h"

namespace lfcpa {

// The SSA names that cannot be null when control takes the edge.
std::vector<tree> pointers_not_null_on(edge taken);

} // namespace lfcpa
