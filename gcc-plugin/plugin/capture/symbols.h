// The program's functions and static variables.
#pragma once

#include "capture.h"
#include "references.h"

namespace lfcpa {

// Whether the function has a body of its own that this compiler will output.
bool has_own_body(cgraph_node *node);

class Symbols {
public:
  // Numbers every definition, in source order. Bodies must be loaded.
  Symbols(ir::Program &program, ir::Interface &interface, Tables &tables);

  // `object` is a function, a static variable or an unnamed constant. Aliases are resolved.
  ir::SymbolId id(tree object);
  // A function that has no declaration.
  ir::SymbolId implicit_function(const std::string &name, bool arithmetic);
  // The base of a reference that starts at no register and no local.
  std::optional<ir::Base> static_base(const Reference &reference);
  // Records that a pointer to the object at this base exists. `root` is its tree.
  void note_address(const ir::Base &base, tree root);
  // Assembly can refer to any symbol that it spells. `labels` gets those that it may define.
  // Returns whether it spells any.
  bool export_names_in(const char *assembly, std::vector<std::string> *labels = nullptr);
  // Transcribes the initializers, which may name further symbols. Call it after the bodies.
  void finish();

  // The tree of each symbol, or null for an implicit function.
  const std::vector<tree> &objects() const { return trees; }
  const AddressedStatics &addressed() const { return addressed_statics; }

private:
  ir::SymbolId add(tree object, const std::string &link_name);
  ir::Function describe_function(tree decl);
  ir::Variable describe_variable(tree object);
  void merge_linkage(ir::SymbolId id, symtab_node *node);
  void note_toplevel_asm(tree part);
  // Exports it to the module's own code without IR.
  void hold(ir::SymbolId id);
  void initialize(ir::SymbolId id);
  void mark_startup_functions(const ir::Variable &table);

  ir::Program &program;
  ir::Interface &interface;
  Tables &tables;
  std::vector<tree> trees;
  AddressedStatics addressed_statics;
  std::unordered_map<tree, ir::SymbolId> by_tree;
  std::unordered_map<std::string, ir::SymbolId> by_link_name;
  std::unordered_set<std::string> words_in_assembly;
};

// As the source spells it, without the suffix of a clone.
std::string source_name_of(tree object, const std::string &link_name = "");

// Whether a declaration lives in a stack frame.
bool is_automatic(tree decl);

} // namespace lfcpa
