// Narrows GCC's points-to sets by the solver's, so that two of them meet only if both analyses say
// so.
//
// The two have different objects, so neither set can replace the other. Instead each pair of sets
// that still meets gets a made-up variable, a *token*, which no third set has.
#pragma once

#include "capture.h"
#include "messages.h"
#include "tally.h"

namespace lfcpa {

// Returns false, and changes nothing, if the facts name something that the capture lacks.
bool narrow_sets(const Capture &capture, const messages::feedback::Facts &facts, Tally &tally);

} // namespace lfcpa
