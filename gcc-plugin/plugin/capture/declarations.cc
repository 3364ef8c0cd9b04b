#include "declarations.h"

namespace lfcpa {

Declarations::Declarations(Tables &tables, ir::Body &body) : tables(tables), body(body) {
  constexpr ir::ScopeId OUTERMOST = 0;
  body.scopes.emplace_back();
  for (tree parameter = DECL_ARGUMENTS(cfun->decl); parameter; parameter = DECL_CHAIN(parameter))
    scopes.emplace(parameter, OUTERMOST);

  std::vector<std::pair<tree, ir::ScopeId>> pending;
  if (tree block = DECL_INITIAL(cfun->decl); block && TREE_CODE(block) == BLOCK)
    pending.emplace_back(block, OUTERMOST);
  while (!pending.empty()) {
    auto [block, scope] = pending.back();
    pending.pop_back();
    scopes.emplace(block, scope);
    for (tree variable = BLOCK_VARS(block); variable; variable = DECL_CHAIN(variable))
      scopes.emplace(variable, scope);
    for (tree inner = BLOCK_SUBBLOCKS(block); inner; inner = BLOCK_CHAIN(inner)) {
      pending.emplace_back(inner, body.scopes.size());
      body.scopes.push_back(
          {inlined_function_outer_scope_p(inner) ? std::nullopt : std::optional(scope)});
    }
  }
}

std::optional<ir::DeclarationId> Declarations::id(tree variable) {
  bool is_decl = variable && DECL_P(variable);
  auto name = tables.source_name(is_decl ? DECL_NAME(variable) : variable);
  if (!name)
    return std::nullopt;
  auto [entry, added] = ids.try_emplace(variable, body.declarations.size());
  if (added) {
    auto position = is_decl ? tables.position(DECL_SOURCE_LOCATION(variable)) : std::nullopt;
    // An inlined parameter is given the position of the function that it went into.
    auto function = tables.position(DECL_SOURCE_LOCATION(cfun->decl));
    if (position && function && position->file == function->file &&
        position->line == function->line)
      position.reset();
    body.declarations.push_back({*name, position, scope(variable)});
  }
  return entry->second;
}

std::optional<ir::ScopeId> Declarations::scope(gimple *statement) const {
  return scope(gimple_block(statement));
}

std::optional<ir::ScopeId> Declarations::scope(tree block_or_variable) const {
  auto found = scopes.find(block_or_variable);
  return found == scopes.end() ? std::nullopt : std::optional(found->second);
}

} // namespace lfcpa
