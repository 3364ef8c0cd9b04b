#include "symbols.h"

#include "initializers.h"

namespace lfcpa {
namespace {

bool is_hard_register(tree object) { return VAR_P(object) && DECL_HARD_REGISTER(object); }

bool is_ifunc(symtab_node *node) { return node->ifunc_resolver && node->alias && node->analyzed; }

symtab_node *node_of(tree object) {
  bool may_have_node =
      TREE_CODE(object) == FUNCTION_DECL || (VAR_P(object) && is_global_var(object));
  return may_have_node ? symtab_node::get(object) : nullptr;
}

// GCC records an ifunc as an alias of its resolver, so its own walk goes one step too far.
tree resolve_aliases(tree object) {
  symtab_node *node = node_of(object);
  while (node && node->alias && node->analyzed && !is_ifunc(node))
    node = node->get_alias_target();
  return node ? node->decl : object;
}

std::string spelling(tree identifier) {
  const char *text = IDENTIFIER_POINTER(identifier);
  return text + (*text == '*');
}

// Empty for an object that the linker does not see.
std::string link_name_of(tree object) {
  if (!VAR_OR_FUNCTION_DECL_P(object) || is_hard_register(object))
    return "";
  if (symtab_node *node = node_of(object); node && node->weakref && node->alias_target) {
    tree target = node->alias_target;
    return spelling(DECL_P(target) ? DECL_ASSEMBLER_NAME(target) : target);
  }
  return spelling(DECL_ASSEMBLER_NAME(object));
}

bool is_definition(symtab_node *node) {
  return node->definition && !DECL_EXTERNAL(node->decl) && node->real_symbol_p();
}

bool has_attribute(tree decl, const char *name) {
  return lookup_attribute(name, DECL_ATTRIBUTES(decl));
}

// GCC keeps a `noipa` function and a thread-local variable public even if the linker knows that
// only the IR refers to it.
bool is_visible_outside(symtab_node *node) {
  bool is_kept_public =
      has_attribute(node->decl, "noipa") || (VAR_P(node->decl) && DECL_THREAD_LOCAL_P(node->decl));
  bool only_in_name = in_lto_p && node->resolution == LDPR_PREVAILING_DEF_IRONLY &&
                      is_kept_public && !has_attribute(node->decl, "externally_visible");
  return TREE_PUBLIC(node->decl) && !only_in_name;
}

// Whether the uses within its own library go to an earlier definition, if there is one.
bool is_preemptible(symtab_node *node) {
  return flag_shlib && DECL_VISIBILITY(node->decl) == VISIBILITY_DEFAULT &&
         (VAR_P(node->decl) || is_interposable(node));
}

bool starts_with(const std::string &text, const char *prefix) { return text.rfind(prefix, 0) == 0; }

} // namespace

// GCC names clones and its own tables by adding suffixes such as `.constprop.0`.
std::string source_name_of(tree object, const std::string &link_name) {
  std::string name = DECL_P(object) && DECL_NAME(object) ? spelling(DECL_NAME(object)) : link_name;
  return name.empty() ? "constant" : name.substr(0, name.find('.', 1));
}

bool has_own_body(cgraph_node *node) {
  return node->has_gimple_body_p() && !node->inlined_to && !DECL_EXTERNAL(node->decl);
}

// A hard register variable can change behind the compiler's back, so it counts as a variable
// that is defined elsewhere, even if it is declared in a function.
bool is_automatic(tree decl) {
  return TREE_CODE(decl) == PARM_DECL || TREE_CODE(decl) == RESULT_DECL ||
         (VAR_P(decl) && !is_global_var(decl) && !is_hard_register(decl));
}

Symbols::Symbols(ir::Program &program, ir::Interface &interface, Tables &tables)
    : program(program), interface(interface), tables(tables) {
  std::vector<symtab_node *> definitions;
  symtab_node *each;
  FOR_EACH_SYMBOL(each) {
    if (is_definition(each))
      definitions.push_back(each);
  }
  std::reverse(definitions.begin(), definitions.end());
  std::stable_sort(definitions.begin(), definitions.end(),
                   [](symtab_node *a, symtab_node *b) { return a->order < b->order; });
  for (symtab_node *node : definitions)
    merge_linkage(id(node->decl), node);
  for_each_toplevel_asm_part([&](tree part) { note_toplevel_asm(part); });
}

void Symbols::note_toplevel_asm(tree part) {
  if (TREE_CODE(part) == STRING_CST) {
    export_names_in(TREE_STRING_POINTER(part), &interface.assembly_labels);
  } else if (VAR_OR_FUNCTION_DECL_P(part)) {
    words_in_assembly.insert(link_name_of(part));
    interface.assembly_labels.push_back(link_name_of(part));
  } else if (EXPR_P(part)) {
    for (int i = 0; i < TREE_OPERAND_LENGTH(part); i++)
      if (TREE_OPERAND(part, i))
        note_toplevel_asm(TREE_OPERAND(part, i));
  }
}

void Symbols::hold(ir::SymbolId id) {
  program.symbols[id].exported = true;
  interface.held.push_back(id);
}

ir::SymbolId Symbols::id(tree object) {
  if (auto known = by_tree.find(object); known != by_tree.end())
    return known->second;
  ir::SymbolId result;
  if (tree target = resolve_aliases(object); target != object) {
    result = id(target);
  } else {
    // GCC keeps a built-in's declaration apart from the program's own for the same function.
    std::string link_name = link_name_of(object);
    auto same = by_link_name.find(link_name);
    symtab_node *node = node_of(object);
    bool shared = same != by_link_name.end() && !(node && is_definition(node)) &&
                  std::holds_alternative<ir::Function>(program.symbols[same->second].kind) ==
                      (TREE_CODE(object) == FUNCTION_DECL);
    result = shared ? same->second : add(object, link_name);
  }
  return by_tree[object] = result;
}

ir::SymbolId Symbols::add(tree object, const std::string &link_name) {
  ir::Symbol symbol;
  symbol.name = source_name_of(object, link_name);
  symbol.link_name = link_name;
  if (DECL_P(object))
    symbol.position = tables.position(DECL_SOURCE_LOCATION(object));
  if (TREE_CODE(object) == FUNCTION_DECL)
    symbol.kind = describe_function(object);
  else
    symbol.kind = describe_variable(object);

  ir::SymbolId result = program.symbols.size();
  program.symbols.push_back(std::move(symbol));
  trees.push_back(object);
  if (!link_name.empty())
    by_link_name.emplace(link_name, result);
  return result;
}

ir::SymbolId Symbols::implicit_function(const std::string &name, bool arithmetic) {
  auto [entry, added] = by_link_name.try_emplace(name, program.symbols.size());
  if (added) {
    ir::Function function;
    function.arithmetic = arithmetic;
    program.symbols.push_back({name, name, std::nullopt, false, false, function});
    trees.push_back(NULL_TREE);
  }
  return entry->second;
}

ir::Function Symbols::describe_function(tree decl) {
  ir::Function function;
  // Some const built-ins make a pointer out of nothing, such as __builtin_thread_pointer.
  function.arithmetic = fndecl_built_in_p(decl) && (flags_from_decl_or_type(decl) & ECF_CONST) &&
                        !POINTER_TYPE_P(TREE_TYPE(TREE_TYPE(decl)));
  return function;
}

ir::Variable Symbols::describe_variable(tree object) {
  ir::Variable variable;
  variable.type = tables.type(TREE_TYPE(object));
  variable.size = constant_bytes(TYPE_SIZE_UNIT(TREE_TYPE(object)));
  variable.defined = variable.read_only = true;
  if (VAR_P(object)) {
    symtab_node *node = node_of(object);
    variable.size = constant_bytes(DECL_SIZE_UNIT(object));
    variable.defined = DECL_IN_CONSTANT_POOL(object) ||
                       (node && is_definition(node) && !node->alias && !is_hard_register(object));
    variable.read_only = TREE_READONLY(object) && !TREE_THIS_VOLATILE(object);
    variable.per_thread = DECL_THREAD_LOCAL_P(object);
    if (node && node->get_section() && !node->implicit_section)
      variable.section = tables.name(node->get_section());
  }
  return variable;
}

// Adds what is known of a definition, or of one of its aliases, to its symbol.
void Symbols::merge_linkage(ir::SymbolId target, symtab_node *node) {
  tree decl = node->decl;
  std::string link_name = link_name_of(decl);
  if (!link_name.empty())
    by_link_name[link_name] = target;
  bool is_visible = is_visible_outside(node) || node->symver;
  bool is_dynamic = is_visible && (DECL_VISIBILITY(decl) == VISIBILITY_DEFAULT ||
                                   DECL_VISIBILITY(decl) == VISIBILITY_PROTECTED);
  // A naked function's assembly finds the arguments and leaves the result unseen.
  bool is_naked = has_attribute(decl, "naked");
  program.symbols[target].exported |= is_visible;
  program.symbols[target].replaceable |= is_interposable(node) || is_naked;
  // `force_output` is no guide: at -O0 it is set on everything.
  if (DECL_PRESERVE_P(decl) || (is_visible && (!is_dynamic || is_naked)))
    hold(target);
  if (is_dynamic)
    interface.exports.push_back({link_name, target, is_preemptible(node)});

  auto *function = dyn_cast<cgraph_node *>(node);
  if (!function)
    return;
  auto described = [&](ir::SymbolId id) {
    return std::get_if<ir::Function>(&program.symbols[id].kind);
  };
  if (link_name == "main")
    program.symbols[target].link_name = link_name;
  described(target)->constructor |= DECL_STATIC_CONSTRUCTOR(decl);
  described(target)->destructor |= DECL_STATIC_DESTRUCTOR(decl);
  if (is_ifunc(node)) {
    ir::SymbolId resolver = id(node->get_alias_target()->decl);
    described(target)->resolver = resolver;
    described(resolver)->constructor = true; // The loader may run it before main.
  } else if (function->thunk && function->callees) {
    // A thunk has no GIMPLE, so it is unknown code that calls its target.
    hold(id(function->callees->callee->decl));
  }
}

std::optional<ir::Base> Symbols::static_base(const Reference &reference) {
  tree root = reference.root;
  if (reference.kind == Reference::POINTER && TREE_CODE(root) == INTEGER_CST)
    return ir::AbsoluteBase{TREE_INT_CST_LOW(root)};
  if (reference.kind != Reference::OBJECT || is_automatic(root))
    return std::nullopt;
  if (TREE_CODE(root) == LABEL_DECL)
    return ir::LabelBase{};
  if (TREE_CODE(root) == STRING_CST)
    return ir::StringBase{tables.string(root)};
  return ir::SymbolBase{id(root)};
}

void Symbols::note_address(const ir::Base &base, tree root) {
  if (auto *symbol = std::get_if<ir::SymbolBase>(&base))
    addressed_statics.symbols.insert(symbol->id);
  else if (std::holds_alternative<ir::StringBase>(base))
    addressed_statics.literals.push_back(root);
}

bool Symbols::export_names_in(const char *assembly, std::vector<std::string> *labels) {
  std::string word;
  bool names_symbol = false;
  do {
    if (ISIDNUM(*assembly) || (*assembly & 0x80)) {
      word += *assembly;
    } else if (!word.empty()) {
      char next = assembly[strspn(assembly, " \t")];
      if (labels && next && strchr(":=,", next))
        labels->push_back(word);
      names_symbol |= symtab_node::get_for_asmname(get_identifier(word.c_str())) != nullptr;
      words_in_assembly.insert(std::exchange(word, ""));
    }
  } while (*assembly++);
  return names_symbol;
}

void Symbols::initialize(ir::SymbolId id) {
  auto *variable = std::get_if<ir::Variable>(&program.symbols[id].kind);
  if (!variable || !variable->defined)
    return;
  tree value = trees[id];
  if (DECL_P(value)) {
    auto *node = static_cast<varpool_node *>(node_of(value));
    value = node ? node->get_constructor() : DECL_INITIAL(value);
  }
  auto initializer = transcribe_initializer(tables, *this, value);
  // Transcribing may have moved the symbols.
  variable = std::get_if<ir::Variable>(&program.symbols[id].kind);
  variable->initializer = std::move(initializer.entries);
  if (!initializer.complete) {
    program.symbols[id].replaceable = true;
    hold(id);
  }
  mark_startup_functions(*variable);
}

void Symbols::mark_startup_functions(const ir::Variable &table) {
  if (!table.section)
    return;
  const std::string &section = program.names[*table.section];
  bool starts = starts_with(section, ".init_array") || starts_with(section, ".preinit_array") ||
                starts_with(section, ".ctors");
  bool ends = starts_with(section, ".fini_array") || starts_with(section, ".dtors");
  for (const ir::Initial &entry : table.initializer)
    if (auto *address = std::get_if<ir::Address>(&entry.value))
      if (auto *base = std::get_if<ir::SymbolBase>(&address->place.base))
        if (auto *function = std::get_if<ir::Function>(&program.symbols[base->id].kind)) {
          function->constructor |= starts;
          function->destructor |= ends;
        }
}

void Symbols::finish() {
  for (ir::SymbolId id = 0; id < program.symbols.size(); id++)
    initialize(id);
  for (const std::string &word : words_in_assembly)
    if (auto named = by_link_name.find(word); named != by_link_name.end())
      if (symtab_node *node = trees[named->second] ? node_of(trees[named->second]) : nullptr)
        if (is_definition(node))
          hold(named->second);
  std::sort(interface.held.begin(), interface.held.end());
}

} // namespace lfcpa
