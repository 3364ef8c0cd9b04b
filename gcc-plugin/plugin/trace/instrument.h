// Makes the captured program report what its dereferences reach. See docs/tracing.md.
#pragma once

#include "../capture/capture.h"
#include "../wire/messages.h"

namespace lfcpa {

void instrument(const Capture &capture, messages::BuildId build,
                const std::vector<messages::Allocator> &allocators);

} // namespace lfcpa
