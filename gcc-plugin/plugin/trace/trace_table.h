// Tells the tracing runtime which build it is in, and where the static objects are.
#pragma once

#include "../capture/capture.h"
#include "../wire/messages.h"

namespace lfcpa {

// Defines `__lfcpa_program` of runtime/abi.h.
void emit_trace_table(const Capture &capture, messages::BuildId build);

} // namespace lfcpa
