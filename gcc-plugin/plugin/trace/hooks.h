// Builds calls to the tracing runtime, and places them around statements of `cfun`.
#pragma once

#include "../gcc.h"

namespace lfcpa {

// Statements to insert at one place.
class Hooks {
public:
  // Calls `__lfcpa_NAME`. Each argument is an expression of pointer or integer type.
  Hooks &call(const char *name, std::initializer_list<tree> arguments);

  void insert_at_entry();
  void insert_on(edge normal);
  void insert_at_start(basic_block block);
  void insert_before(gimple *statement);
  // Where control goes if the statement completes normally; nowhere if it cannot.
  void insert_after(gimple *statement);

private:
  gimple_seq sequence = nullptr;
};

tree word(uint64_t value);

} // namespace lfcpa
