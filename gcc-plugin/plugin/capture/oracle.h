// Asks GCC's whole alias oracle, which also knows offsets and types, about each function's
// accesses.
#pragma once

#include "../wire/messages.h"
#include "capture.h"

namespace lfcpa {

// It may run GCC's analysis of single functions, so GCC's sets must have been read before.
messages::Oracle ask_gcc_oracle(const Capture &capture);

} // namespace lfcpa
