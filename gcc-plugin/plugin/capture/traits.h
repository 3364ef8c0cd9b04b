// What declarations say of types and functions, beyond layout and linkage.
#pragma once

#include "../gcc.h"
#include "../wire/ir.h"

namespace lfcpa {

// All but the name.
ir::TypeTraits traits_of(tree type);

// `object` is the tree of any symbol, or null.
ir::SymbolTraits traits_of_symbol(tree object);

// Whether a memory reference is exempt from C's rule on types.
bool may_alias_any_type(tree reference);

} // namespace lfcpa
