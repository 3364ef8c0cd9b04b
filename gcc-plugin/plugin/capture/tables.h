// Interns files, names, strings and types into a program's tables.
#pragma once

#include "../gcc.h"
#include "../wire/ir.h"

namespace lfcpa {

// A size or an offset, if it is a constant within the IR's limit.
std::optional<uint64_t> constant_bytes(const_tree size);

class Tables {
public:
  explicit Tables(ir::Program &program) : program(program) {}

  ir::NameId name(const std::string &text);
  // Nothing for a missing identifier, or one that GCC made up.
  std::optional<ir::NameId> source_name(tree identifier);
  ir::StringId string(tree literal);
  std::optional<ir::Position> position(location_t location);
  ir::TypeId type(tree type);
  // Nothing unless the IR has the type as a record.
  std::optional<ir::TypeId> record_type(tree type);

private:
  using Index = std::unordered_map<std::string, uint32_t>;

  static uint32_t intern(Index &index, std::vector<std::string> &table, const std::string &text);
  ir::TypeId shallow_type(tree type);
  std::optional<ir::Record> record(tree type, size_t &depth);

  ir::Program &program;
  Index files, names, strings;
  std::unordered_map<tree, ir::TypeId> types;
  std::vector<size_t> type_depths;
  // Pointer types whose pointee has no id yet. Deferring it breaks cycles and bounds recursion.
  std::vector<std::pair<ir::TypeId, tree>> pending_pointees;
};

} // namespace lfcpa
