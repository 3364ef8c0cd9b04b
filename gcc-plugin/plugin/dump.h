// Prints the solver's reply in GCC's dump file.
#pragma once

#include "gcc.h"
#include "messages.h"

namespace lfcpa {

void dump_reply(FILE *file, const messages::Reply &reply);

} // namespace lfcpa
