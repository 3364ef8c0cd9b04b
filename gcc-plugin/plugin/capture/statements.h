// Transcribes the statements and the control flow of one function.
#pragma once

#include "capture.h"
#include "symbols.h"

namespace lfcpa {

// Appends the body of `cfun`, which defines `symbol`, to the capture.
void transcribe_body(Capture &capture, Tables &tables, Symbols &symbols, ir::SymbolId symbol);

} // namespace lfcpa
