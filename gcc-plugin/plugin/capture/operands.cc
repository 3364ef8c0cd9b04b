#include "operands.h"

namespace lfcpa {
namespace {

// Removes wrappers that only annotate their operand.
tree unwrap(tree expression) {
  if (TREE_CODE(expression) == WITH_SIZE_EXPR)
    return TREE_OPERAND(expression, 0);
  return TREE_CODE(expression) == OBJ_TYPE_REF ? OBJ_TYPE_REF_EXPR(expression) : expression;
}

// The register or constant of which the expression is a part or a view, if any.
tree selected_value(tree expression) {
  if (!handled_component_p(expression))
    return NULL_TREE;
  while (handled_component_p(expression))
    expression = TREE_OPERAND(expression, 0);
  bool is_value = TREE_CODE(expression) == SSA_NAME || TREE_CODE(expression) == ADDR_EXPR ||
                  (CONSTANT_CLASS_P(expression) && TREE_CODE(expression) != STRING_CST);
  return is_value ? expression : NULL_TREE;
}

bool is_filled_constructor(tree expression) {
  return TREE_CODE(expression) == CONSTRUCTOR && CONSTRUCTOR_NELTS(expression) > 0;
}

} // namespace

ir::RegisterId Operands::register_id(tree name) {
  auto &id = register_ids[SSA_NAME_VERSION(name)];
  if (!id) {
    id = body.registers.size();
    tree variable = SSA_NAME_VAR(name) ? SSA_NAME_VAR(name) : SSA_NAME_IDENTIFIER(name);
    body.registers.push_back(
        {declarations.id(variable), SSA_NAME_VERSION(name), tables.type(TREE_TYPE(name))});
    origin.registers.push_back(name);
  }
  return *id;
}

// No SSA name has version 0.
ir::RegisterId Operands::temporary(tree type) {
  body.registers.push_back({std::nullopt, 0, tables.type(type)});
  origin.registers.push_back(NULL_TREE);
  return body.registers.size() - 1;
}

// A DECL_VALUE_EXPR is ignored: gimplification has substituted it wherever it applies.
ir::LocalId Operands::local_id(tree decl) {
  auto [entry, added] = local_ids.try_emplace(decl, body.locals.size());
  if (added) {
    body.locals.push_back({declarations.id(decl), tables.type(TREE_TYPE(decl))});
    origin.locals.push_back(decl);
  }
  return entry->second;
}

ir::Parameter Operands::parameter(tree decl) {
  if (tree name = ssa_default_def(cfun, decl))
    return ir::InRegister{register_id(name)};
  if (is_gimple_reg(decl))
    return ir::Unused{tables.type(TREE_TYPE(decl))};
  return ir::InLocal{local_id(decl)};
}

ir::Place Operands::place(Reference reference) {
  tree root = reference.root;
  if (auto base = symbols.static_base(reference))
    reference.place.base = *base;
  else if (reference.kind == Reference::OBJECT)
    reference.place.base = ir::LocalBase{local_id(root)};
  else if (reference.kind == Reference::POINTER && TREE_CODE(root) == SSA_NAME)
    reference.place.base = ir::PointerBase{register_id(root)};
  else
    reference.place.base = ir::PointerBase{opaque_result(root, ptr_type_node)};
  return std::move(reference.place);
}

ir::Address Operands::address(Reference reference) {
  tree root = reference.root;
  ir::Address result{place(std::move(reference))};
  if (is_gimple_debug(current))
    return result;
  symbols.note_address(result.place.base, root);
  if (auto *local = std::get_if<ir::LocalBase>(&result.place.base))
    origin.addressed.insert(local->id);
  if (auto *symbol = std::get_if<ir::SymbolBase>(&result.place.base))
    origin.addressed_symbols.insert(symbol->id);
  return result;
}

ir::Operand Operands::memory(tree expression, Reference reference) {
  ir::Memory result{place(std::move(reference)), std::nullopt};
  auto *pointer = std::get_if<ir::PointerBase>(&result.place.base);
  if (pointer || std::holds_alternative<ir::AbsoluteBase>(result.place.base)) {
    result.deref = capture.deref_count++;
    origin.derefs.push_back({*result.deref, current, expression, false,
                             pointer ? std::optional(pointer->id) : std::nullopt});
  }
  return result;
}

ir::Indirect Operands::indirect_callee(tree pointer) {
  ir::Indirect callee{value(pointer), capture.deref_count++};
  origin.derefs.push_back({callee.deref, current, unwrap(pointer), true, std::nullopt});
  return callee;
}

std::optional<ir::Compute> Operands::computation(ir::RegisterId result, tree expression) {
  if (tree whole = selected_value(expression)) {
    bool is_view =
        TREE_CODE(expression) == VIEW_CONVERT_EXPR && TREE_OPERAND(expression, 0) == whole;
    return ir::Compute{
        result, is_view ? ir::Operator::Convert : ir::Operator::Other, {value(whole)}};
  }
  if (!is_filled_constructor(expression))
    return std::nullopt;
  ir::Compute vector{result, ir::Operator::Other, {}};
  for (const constructor_elt &part : *CONSTRUCTOR_ELTS(expression))
    vector.operands.push_back(value(part.value));
  return vector;
}

ir::Operand Operands::any(tree expression) {
  expression = unwrap(expression);
  tree type = TREE_TYPE(expression);
  if (selected_value(expression) || is_filled_constructor(expression)) {
    ir::RegisterId result = temporary(type);
    ir::Compute compute = *computation(result, expression);
    preparation.push_back(std::move(compute));
    return ir::InRegister{result};
  }
  switch (TREE_CODE(expression)) {
  case SSA_NAME:
    return ir::InRegister{register_id(expression)};
  case CONSTRUCTOR:
    return ir::Zero{tables.type(type)};
  case ADDR_EXPR:
    return address(take_apart_target(tables, expression));
  case STRING_CST:
    return memory(expression, take_apart(tables, expression));
  default:
    if (CONSTANT_CLASS_P(expression))
      return constant_operand(tables, expression);
    if (DECL_P(expression) || REFERENCE_CLASS_P(expression))
      return memory(expression, take_apart(tables, expression));
    return ir::InRegister{opaque_result(expression, type)};
  }
}

ir::Operand Operands::value(tree expression) {
  ir::Operand operand = any(expression);
  if (!std::holds_alternative<ir::Memory>(operand))
    return operand;
  ir::InRegister loaded{temporary(TREE_TYPE(expression))};
  preparation.push_back(ir::Assign{loaded, std::move(operand)});
  return loaded;
}

ir::Operand Operands::target(tree expression) {
  expression = unwrap(expression);
  if (TREE_CODE(expression) == SSA_NAME)
    return ir::InRegister{register_id(expression)};
  return memory(expression, take_apart(tables, expression));
}

std::optional<ir::Operand> Operands::debug_value(tree expression) {
  if (!expression)
    return std::nullopt;
  if (TREE_CODE(expression) == ADDR_EXPR) {
    Reference target = take_apart_target(tables, expression);
    tree root = target.root;
    bool exists = TREE_CODE(root) == STRING_CST ||
                  (target.kind == Reference::POINTER && TREE_CODE(root) == SSA_NAME) ||
                  (target.kind == Reference::OBJECT &&
                   (is_automatic(root) || (VAR_OR_FUNCTION_DECL_P(root) && is_global_var(root) &&
                                           symtab_node::get(root))));
    if (!exists)
      return std::nullopt;
  } else if (TREE_CODE(expression) != SSA_NAME && TREE_CODE(expression) != INTEGER_CST) {
    return std::nullopt;
  }
  return any(expression);
}

// A register with the value of an expression that is not understood.
ir::RegisterId Operands::opaque_result(tree expression, tree type) {
  ir::RegisterId result = temporary(type);
  ir::Opaque opaque{
      tables.name(get_tree_code_name(TREE_CODE(expression))), {}, {ir::InRegister{result}}, false};
  collect_inputs(expression, opaque.inputs);
  preparation.push_back(std::move(opaque));
  return result;
}

void Operands::collect_inputs(tree expression, std::vector<ir::Operand> &inputs) {
  if (!expression)
    return;
  if (TREE_CODE(expression) == SSA_NAME) {
    inputs.push_back(ir::InRegister{register_id(expression)});
  } else if (EXPR_P(expression)) {
    for (int i = 0; i < TREE_OPERAND_LENGTH(expression); i++)
      collect_inputs(TREE_OPERAND(expression, i), inputs);
  } else if (TREE_CODE(expression) == TREE_LIST) {
    collect_inputs(TREE_VALUE(expression), inputs);
    collect_inputs(TREE_CHAIN(expression), inputs);
  } else if (VAR_OR_FUNCTION_DECL_P(expression) || is_automatic(expression) ||
             TREE_CODE(expression) == STRING_CST) {
    inputs.push_back(address(take_apart(tables, expression)));
  }
}

} // namespace lfcpa
