// The lexical scopes of one function and the variables declared in them, for questions by name.
#pragma once

#include "tables.h"

namespace lfcpa {

class Declarations {
public:
  // For `cfun`.
  Declarations(Tables &tables, ir::Body &body);

  // Takes a declaration or an identifier. Nothing if it is not one of the source's.
  std::optional<ir::DeclarationId> id(tree variable);
  std::optional<ir::ScopeId> scope(gimple *statement) const;

private:
  std::optional<ir::ScopeId> scope(tree block_or_variable) const;

  Tables &tables;
  ir::Body &body;
  // Of each BLOCK and each variable in one.
  std::unordered_map<tree, ir::ScopeId> scopes;
  std::unordered_map<tree, ir::DeclarationId> ids;
};

} // namespace lfcpa
