// What the linker that runs this GCC knows, and does not tell it.
#pragma once

#include "../gcc.h"
#include "../wire/ir.h"

namespace lfcpa {

// With each `@file` replaced by its words.
std::vector<std::string> arguments_of_process(const std::string &id);

// Whether a script or an option may give an address a second name. Hidden arguments may.
bool linker_may_define_symbols();

// Whether a library's uses of its own symbols may stay within it, whatever GCC assumes.
bool linker_binds_within_library();

// The last output file that the linker's command line names.
std::optional<std::string> linker_output();

ir::Supplier supplier_of(tree decl);

} // namespace lfcpa
