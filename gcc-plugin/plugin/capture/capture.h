// Transcribes the whole unit, and remembers which of GCC's objects each IR id stands for.
#pragma once

#include "../gcc.h"
#include "../wire/ir.h"

namespace lfcpa {

struct DerefOrigin {
  ir::DerefId id;
  gimple *statement;
  // The memory reference, or for a call the pointer that is called.
  tree expression;
  bool is_call;
  // The register that is dereferenced, unless the address is a constant.
  std::optional<ir::RegisterId> pointer;
};

struct CallOrigin {
  ir::CallId id;
  gcall *statement;
  std::optional<ir::SymbolId> callee;
  std::optional<ir::RegisterId> result;
};

struct BodyOrigin {
  function *fn = nullptr;
  // By id. A register that the plugin made up is null.
  std::vector<tree> registers, locals;
  // Those whose address a statement takes, debug statements aside.
  std::set<ir::LocalId> addressed;
  std::set<ir::SymbolId> addressed_symbols;
  std::vector<DerefOrigin> derefs;
  std::vector<CallOrigin> calls;
};

// The static objects whose address a statement or an initializer takes.
struct AddressedStatics {
  std::set<ir::SymbolId> symbols;
  std::vector<tree> literals;
};

// The trees are valid until GCC next collects garbage.
struct Capture {
  ir::Program program;
  ir::Interface interface;
  std::vector<tree> symbols;
  AddressedStatics addressed;
  std::vector<BodyOrigin> bodies;
  uint32_t deref_count = 0, call_count = 0;
};

Capture capture_program();

} // namespace lfcpa
