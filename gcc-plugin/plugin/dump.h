// Prints the solver's reply in GCC's dump file, and then the GIMPLE that it is about.
#pragma once

#include "capture.h"
#include "messages.h"

namespace lfcpa {

void dump_results(FILE *file, const messages::Reply &reply, const Capture &capture);

} // namespace lfcpa
