// Records each function's final frame, and the calls that GCC emits for it.
#pragma once

#include "../gcc.h"

namespace lfcpa {

// Call when `cfun` is about to be output.
void record_frame();

// Writes all that was recorded, as protocol/src/machine.rs reads it. Tells whether that worked.
bool write_frames(const char *path);

} // namespace lfcpa
