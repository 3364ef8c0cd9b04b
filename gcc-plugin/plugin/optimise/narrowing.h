// Narrows GCC's points-to sets by the solver's, so that two of them meet only if both analyses say
// so.
//
// The two have different objects, so neither set can replace the other. Instead each pair of sets
// that still meets gets a token, which no third set has.
#pragma once

#include "notes.h"

namespace lfcpa {

// Computes GCC's sets for `cfun`, which must have notes, and narrows them. With a tally, it reports
// the gains.
void narrow_sets(ProgramNotes &notes, Tally *tally);

} // namespace lfcpa
