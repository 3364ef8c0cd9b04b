// Gets the results of GCC's own points-to analysis, and the time of its interprocedural pass.
#pragma once

#include "../settings.h"
#include "../wire/messages.h"
#include "capture.h"

namespace lfcpa {

// Call once, before any pass runs. Under feedback the compilation skips GCC's pass even with
// -fipa-pta, since its sets are sometimes wrong.
void watch_gcc_pass(const char *plugin_name, const Settings &settings);

// Works in a forked copy of the compiler, so that no set reaches the optimiser. If the copy fails,
// sets `trouble` and returns the sets that the compilation has anyway.
messages::Answers ask_gcc(const Capture &capture, const Settings &settings,
                          std::optional<std::string> &trouble);

} // namespace lfcpa
