#include "traits.h"

#include "linker.h"

namespace lfcpa {
namespace {

bool has_may_alias(tree type) { return lookup_attribute("may_alias", TYPE_ATTRIBUTES(type)); }

// Programs read unaligned data of any type through a packed struct with one member.
bool is_unaligned_view(tree type) {
  tree field = RECORD_OR_UNION_TYPE_P(type) ? TYPE_FIELDS(type) : NULL_TREE;
  return field && TREE_CODE(field) == FIELD_DECL && DECL_PACKED(field) &&
         (!DECL_CHAIN(field) || TREE_CODE(type) == UNION_TYPE);
}

// GCC gives such an alias pointer to what it makes of `memcpy`, and to merged accesses.
bool aliases_all(tree pointer_type) {
  tree pointee = TREE_TYPE(pointer_type);
  return TYPE_REF_CAN_ALIAS_ALL(pointer_type) || VOID_TYPE_P(pointee) || has_may_alias(pointee) ||
         (INTEGRAL_TYPE_P(pointee) && TYPE_PRECISION(pointee) == BITS_PER_UNIT);
}

ir::Promises promises_of(tree function) {
  ir::Promises promises;
  int flags = flags_from_decl_or_type(function);
  promises.is_const = flags & ECF_CONST;
  promises.is_pure = flags & ECF_PURE;
  promises.is_leaf = flags & ECF_LEAF;
  tree attributes = TYPE_ATTRIBUTES(TREE_TYPE(function));
  promises.returns_nonnull = lookup_attribute("returns_nonnull", attributes);
  // GCC rewrites each as a mode character and a parameter.
  for (tree each = attributes; (each = lookup_attribute("access", each)); each = TREE_CHAIN(each)) {
    tree text = TREE_VALUE(each) ? TREE_VALUE(TREE_VALUE(each)) : NULL_TREE;
    if (!text || TREE_CODE(text) != STRING_CST)
      continue;
    for (const char *at = TREE_STRING_POINTER(text); *at; at++)
      if (ISDIGIT(at[1]) && (*at == attr_access::mode_chars[access_read_only] ||
                             *at == attr_access::mode_chars[access_none]))
        promises.unwritten_parameters.push_back(atoi(at + 1));
  }
  return promises;
}

} // namespace

ir::TypeTraits traits_of(tree type) {
  ir::TypeTraits traits;
  traits.is_union = TREE_CODE(type) == UNION_TYPE || TREE_CODE(type) == QUAL_UNION_TYPE;
  traits.is_void = VOID_TYPE_P(type);
  traits.is_function = FUNC_OR_METHOD_TYPE_P(type);
  traits.is_floating = FLOAT_TYPE_P(type) || VECTOR_TYPE_P(type);
  if (RECORD_OR_UNION_TYPE_P(type))
    if (tree field = TYPE_FIELDS(type))
      traits.is_system = DECL_IN_SYSTEM_HEADER(field) || DECL_IS_UNDECLARED_BUILTIN(field);
  return traits;
}

ir::SymbolTraits traits_of_symbol(tree object) {
  ir::SymbolTraits traits;
  if (!object || !VAR_OR_FUNCTION_DECL_P(object))
    return traits;
  traits.is_system = DECL_IN_SYSTEM_HEADER(object) || DECL_IS_UNDECLARED_BUILTIN(object);
  traits.supplier = supplier_of(object);
  if (VAR_P(object))
    return traits;
  traits.is_system |= fndecl_built_in_p(object);
  if (DECL_EXTERNAL(object))
    traits.promises = promises_of(object);
  for (tree each = DECL_ATTRIBUTES(object); (each = lookup_attribute("malloc", each));
       each = TREE_CHAIN(each))
    traits.is_malloc |= !TREE_VALUE(each);
  // The suffixes of the clones that have other parameters.
  const char *name = IDENTIFIER_POINTER(DECL_ASSEMBLER_NAME(object));
  for (const char *suffix : {".constprop", ".isra", ".part"})
    traits.is_reshaped |= strstr(name, suffix) != nullptr;
  tree size = lookup_attribute("alloc_size", TYPE_ATTRIBUTES(TREE_TYPE(object)));
  if (size && !traits.is_reshaped)
    for (tree each = TREE_VALUE(size); each; each = TREE_CHAIN(each))
      if (tree_fits_uhwi_p(TREE_VALUE(each)))
        traits.size_parameters.push_back(tree_to_uhwi(TREE_VALUE(each)) - 1);
  return traits;
}

bool may_alias_any_type(tree reference) {
  for (;; reference = TREE_OPERAND(reference, 0)) {
    tree type = TREE_TYPE(reference);
    if (TREE_CODE(reference) == VIEW_CONVERT_EXPR || has_may_alias(type) || is_unaligned_view(type))
      return true;
    if (!handled_component_p(reference))
      break;
  }
  bool has_alias_pointer =
      TREE_CODE(reference) == MEM_REF || TREE_CODE(reference) == TARGET_MEM_REF;
  return has_alias_pointer && aliases_all(TREE_TYPE(TREE_OPERAND(reference, 1)));
}

} // namespace lfcpa
