#include "capture.h"

#include "linker.h"
#include "merged.h"
#include "statements.h"
#include "traits.h"

namespace lfcpa {
namespace {

ir::Scope scope_of_unit() {
  if (!in_lto_p)
    return ir::Scope::TranslationUnit;
  switch (flag_lto_linker_output) {
  case LTO_LINKER_OUTPUT_EXEC:
  case LTO_LINKER_OUTPUT_PIE:
    return ir::Scope::Executable;
  default:
    return ir::Scope::Library;
  }
}

bool is_interrupt_handler(tree function) {
  for (tree attributes : {DECL_ATTRIBUTES(function), TYPE_ATTRIBUTES(TREE_TYPE(function))})
    for (const char *name : {"interrupt", "interrupt_handler", "isr", "signal"})
      if (lookup_attribute(name, attributes))
        return true;
  return false;
}

// Reads the bodies that LTO has left on disk, and applies inlining to them.
void load_bodies() {
  cgraph_node *node;
  FOR_EACH_DEFINED_FUNCTION(node) {
    if (node->has_gimple_body_p() && !node->inlined_to)
      node->get_body();
  }
}

} // namespace

Capture capture_program() {
  MergedCode merged;
  load_bodies();
  Capture capture;
  ir::Program &program = capture.program;
  const char *directory = getpwd();
  program.unit = {gcc_version.basever, scope_of_unit(),
                  static_cast<uint8_t>(POINTER_SIZE / BITS_PER_UNIT), directory ? directory : ""};
  Tables tables(program);
  Symbols symbols(program, capture.interface, tables);
  for (ir::SymbolId id = 0, defined = program.symbols.size(); id < defined; id++) {
    tree decl = symbols.objects()[id];
    cgraph_node *node = TREE_CODE(decl) == FUNCTION_DECL ? cgraph_node::get(decl) : nullptr;
    if (!node || !has_own_body(node))
      continue;
    std::get<ir::Function>(program.symbols[id].kind).body = program.bodies.size();
    push_cfun(DECL_STRUCT_FUNCTION(decl));
    std::vector<ir::BlockId> merged_blocks = merged.blocks();
    program.traits.bodies.push_back(
        {opt_for_fn(decl, flag_strict_aliasing) != 0, !merged_blocks.empty()});
    program.control.bodies.push_back({{}, std::move(merged_blocks), is_interrupt_handler(decl)});
    transcribe_body(capture, tables, symbols, id);
    pop_cfun();
  }
  symbols.finish();
  capture.symbols = symbols.objects();
  for (tree object : capture.symbols)
    program.traits.symbols.push_back(traits_of_symbol(object));
  program.traits.va_list_is_array = TREE_CODE(va_list_type_node) == ARRAY_TYPE;
  program.control.is_bare_metal = !HAS_OPERATING_SYSTEM;
  capture.addressed = symbols.addressed();
  capture.interface.is_scripted = linker_may_define_symbols();
  capture.interface.binds_to_itself = linker_binds_within_library();
  return capture;
}

} // namespace lfcpa
