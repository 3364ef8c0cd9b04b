#include "references.h"

#include "traits.h"

namespace lfcpa {
namespace {

bool within_limit(const offset_int &bytes) {
  return wi::les_p(bytes, ir::MAX_BYTES) && wi::ges_p(bytes, -ir::MAX_BYTES);
}

// GCC keeps negative offsets in unsigned types.
offset_int signed_value(tree constant) { return offset_int::from(wi::to_wide(constant), SIGNED); }

void add_offset(Reference &reference, const offset_int &bytes) {
  if (!within_limit(bytes))
    reference.place.path.push_back(ir::UnknownStep{});
  else if (bytes != 0)
    reference.place.path.push_back(ir::OffsetStep{bytes.to_shwi()});
}

bool is_last_member(tree field) {
  for (tree next = DECL_CHAIN(field); next; next = DECL_CHAIN(next))
    if (TREE_CODE(next) == FIELD_DECL && !(DECL_SIZE(next) && integer_zerop(DECL_SIZE(next))))
      return false;
  return true;
}

// Whether nothing is known to follow the member in the object that holds it.
bool may_end_object(tree member) {
  for (tree part = member; TREE_CODE(part) != ARRAY_REF; part = TREE_OPERAND(part, 0)) {
    if (TREE_CODE(part) != COMPONENT_REF)
      return true;
    if (TREE_CODE(TREE_TYPE(TREE_OPERAND(part, 0))) == RECORD_TYPE &&
        !is_last_member(TREE_OPERAND(part, 1)))
      return false;
  }
  return false;
}

ir::Extent extent_of(tree member) {
  tree type = TREE_TYPE(TREE_OPERAND(member, 1));
  if (TREE_CODE(type) != ARRAY_TYPE)
    return ir::NotArray{};
  auto size = constant_bytes(TYPE_SIZE_UNIT(type));
  if (!size || *size == 0 || may_end_object(member))
    return ir::OpenArray{};
  return ir::ArrayBytes{*size};
}

ir::Step member_step(Tables &tables, tree member) {
  tree field = TREE_OPERAND(member, 1);
  if (!TREE_OPERAND(member, 2) && constant_bytes(DECL_FIELD_OFFSET(field)))
    if (auto offset = constant_bytes(byte_position(field)))
      return ir::MemberStep{tables.source_name(DECL_NAME(field)), *offset, extent_of(member)};
  return ir::UnknownStep{};
}

ir::Step element_step(tree element) {
  auto size = constant_bytes(array_ref_element_size(element));
  if (!size)
    return ir::UnknownStep{};
  tree index = TREE_OPERAND(element, 1), first = array_ref_low_bound(element);
  if (TREE_CODE(index) == INTEGER_CST && TREE_CODE(first) == INTEGER_CST) {
    offset_int count =
        wi::sext(wi::to_offset(index) - wi::to_offset(first), TYPE_PRECISION(sizetype));
    if (within_limit(count) && within_limit(count * *size))
      return ir::ElementStep{count.to_shwi(), *size};
  }
  return ir::ElementStep{std::nullopt, *size};
}

ir::Step part_step(std::optional<uint64_t> offset) {
  if (!offset)
    return ir::UnknownStep{};
  return ir::MemberStep{std::nullopt, *offset, ir::NotArray{}};
}

// The step that a handled component adds to its operand, if any.
std::optional<ir::Step> step_of(Tables &tables, tree component) {
  switch (TREE_CODE(component)) {
  case COMPONENT_REF:
    return member_step(tables, component);
  case ARRAY_REF:
  case ARRAY_RANGE_REF:
    return element_step(component);
  case BIT_FIELD_REF: {
    auto bit = constant_bytes(TREE_OPERAND(component, 2));
    return part_step(bit ? std::optional(*bit / BITS_PER_UNIT) : std::nullopt);
  }
  case REALPART_EXPR:
    return part_step(0);
  case IMAGPART_EXPR:
    return part_step(constant_bytes(TYPE_SIZE_UNIT(TREE_TYPE(component))));
  case VIEW_CONVERT_EXPR:
    return std::nullopt;
  default:
    return ir::UnknownStep{};
  }
}

std::optional<uint64_t> bytes_spanned(tree first_bit, tree bit_count) {
  auto first = constant_bytes(first_bit), count = constant_bytes(bit_count);
  if (!first || !count)
    return std::nullopt;
  return (*first % BITS_PER_UNIT + *count + BITS_PER_UNIT - 1) / BITS_PER_UNIT;
}

std::optional<uint64_t> bytes_touched(tree reference) {
  if (TREE_CODE(reference) == BIT_FIELD_REF)
    return bytes_spanned(TREE_OPERAND(reference, 2), TREE_OPERAND(reference, 1));
  if (TREE_CODE(reference) == COMPONENT_REF) {
    // Not the type's size for a bit-field, nor for a C++ base whose padding is reused.
    tree field = TREE_OPERAND(reference, 1);
    return bytes_spanned(DECL_FIELD_BIT_OFFSET(field), DECL_SIZE(field));
  }
  return constant_bytes(TYPE_SIZE_UNIT(TREE_TYPE(reference)));
}

Reference follow_pointer(Tables &tables, tree pointer);

Reference follow(Tables &tables, tree reference) {
  if (handled_component_p(reference)) {
    Reference result = follow(tables, TREE_OPERAND(reference, 0));
    if (auto step = step_of(tables, reference))
      result.place.path.push_back(*step);
    return result;
  }
  switch (TREE_CODE(reference)) {
  case TARGET_MEM_REF:
    if (TMR_INDEX(reference) || TMR_INDEX2(reference))
      return {Reference::UNKNOWN, reference, {}}; // Any of its operands may be the pointer.
    [[fallthrough]];
  case MEM_REF: {
    Reference result = follow_pointer(tables, TREE_OPERAND(reference, 0));
    add_offset(result, signed_value(TREE_OPERAND(reference, 1)));
    return result;
  }
  case INDIRECT_REF:
    return follow_pointer(tables, TREE_OPERAND(reference, 0));
  case COMPOUND_LITERAL_EXPR:
    return {Reference::OBJECT, COMPOUND_LITERAL_EXPR_DECL(reference), {}};
  case VAR_DECL:
  case PARM_DECL:
  case RESULT_DECL:
  case CONST_DECL:
  case FUNCTION_DECL:
  case LABEL_DECL:
  case STRING_CST:
  case CONSTRUCTOR:
    return {Reference::OBJECT, reference, {}};
  default:
    return {is_gimple_val(reference) ? Reference::VALUE : Reference::UNKNOWN, reference, {}};
  }
}

// Only initializers have casts and sums inside a pointer.
Reference follow_pointer(Tables &tables, tree pointer) {
  tree_code code = TREE_CODE(pointer);
  if (code == ADDR_EXPR)
    return follow(tables, TREE_OPERAND(pointer, 0));
  if (tree bare = tree_strip_nop_conversions(pointer); bare != pointer)
    return follow_pointer(tables, bare);
  if ((code == POINTER_PLUS_EXPR || code == PLUS_EXPR || code == MINUS_EXPR) &&
      TREE_CODE(TREE_OPERAND(pointer, 1)) == INTEGER_CST) {
    Reference result = follow_pointer(tables, TREE_OPERAND(pointer, 0));
    offset_int bytes = signed_value(TREE_OPERAND(pointer, 1));
    add_offset(result, code == MINUS_EXPR ? offset_int(-bytes) : bytes);
    return result;
  }
  return {Reference::POINTER, pointer, {}};
}

// The record that the reference is, or else the innermost member that it lies in.
std::optional<ir::TypedStep> typed_step(Tables &tables, tree reference) {
  // The solver relates the structs that a union holds, so it must know of each that a path names.
  for (tree part = reference; handled_component_p(part); part = TREE_OPERAND(part, 0))
    if (TREE_CODE(TREE_TYPE(TREE_OPERAND(part, 0))) == UNION_TYPE)
      tables.type(TREE_TYPE(TREE_OPERAND(part, 0)));
  if (auto whole = tables.record_type(TREE_TYPE(reference)))
    return ir::TypedStep{*whole, 0};
  while (TREE_CODE(reference) == ARRAY_REF || TREE_CODE(reference) == REALPART_EXPR ||
         TREE_CODE(reference) == IMAGPART_EXPR)
    reference = TREE_OPERAND(reference, 0);
  if (TREE_CODE(reference) != COMPONENT_REF ||
      RECORD_OR_UNION_TYPE_P(strip_array_types(TREE_TYPE(reference))))
    return std::nullopt;
  auto record = tables.record_type(TREE_TYPE(TREE_OPERAND(reference, 0)));
  ir::Step step = member_step(tables, reference);
  auto *member = std::get_if<ir::MemberStep>(&step);
  return record && member ? std::optional(ir::TypedStep{*record, member->offset}) : std::nullopt;
}

Reference complete(Reference reference, ir::TypeId type, std::optional<uint64_t> size) {
  // One step is left for the type.
  if (reference.place.path.size() >= ir::MAX_PATH_STEPS || reference.kind == Reference::UNKNOWN)
    reference.place.path = {ir::UnknownStep{}};
  reference.place.type = type;
  reference.place.size = size;
  return reference;
}

} // namespace

Reference take_apart(Tables &tables, tree reference) {
  ir::TypeId type = tables.type(TREE_TYPE(reference));
  Reference result = complete(follow(tables, reference), type, bytes_touched(reference));
  if (may_alias_any_type(reference))
    result.place.path.push_back(ir::AnyTypeStep{});
  else if (auto typed = typed_step(tables, reference))
    result.place.path.push_back(*typed);
  return result;
}

Reference take_apart_target(Tables &tables, tree pointer) {
  if (TREE_CODE(pointer) == ADDR_EXPR)
    return take_apart(tables, TREE_OPERAND(pointer, 0));
  ir::TypeId type = tables.type(void_type_node);
  return complete(follow_pointer(tables, pointer), type, std::nullopt);
}

ir::Operand constant_operand(Tables &tables, tree constant) {
  tree type = TREE_TYPE(constant);
  ir::TypeId id = tables.type(type);
  if (TREE_CODE(constant) == INTEGER_CST) {
    if (TYPE_PRECISION(type) == POINTER_SIZE)
      return ir::Integer{signed_value(constant).to_shwi(), id};
    if (tree_fits_shwi_p(constant))
      return ir::Integer{tree_to_shwi(constant), id};
  } else if (TREE_CODE(constant) != REAL_CST && initializer_zerop(constant)) {
    return ir::Zero{id};
  }
  return ir::Constant{id};
}

} // namespace lfcpa
