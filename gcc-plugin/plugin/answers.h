// Reads the results of GCC's own points-to analysis, and times its interprocedural pass.
#pragma once

#include "capture.h"
#include "messages.h"

namespace lfcpa {

// Call once, before any pass runs.
void watch_gcc_pass(const char *plugin_name);

// Call directly after GCC's pass, whether it ran or not.
void stop_gcc_clock();

messages::Answers read_gcc_answers(const Capture &capture);

} // namespace lfcpa
