// What the linker that runs this GCC knows, and does not tell it.
#pragma once

#include "../gcc.h"
#include "../wire/ir.h"

namespace lfcpa {

// The last output file that the linker's command line names.
std::optional<std::string> linker_output();

ir::Supplier supplier_of(tree decl);

} // namespace lfcpa
