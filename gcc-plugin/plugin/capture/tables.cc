#include "tables.h"

#include "traits.h"

namespace lfcpa {

std::optional<uint64_t> constant_bytes(const_tree size) {
  if (size && tree_fits_uhwi_p(size) && tree_to_uhwi(size) <= ir::MAX_BYTES)
    return tree_to_uhwi(size);
  return std::nullopt;
}

uint32_t Tables::intern(Index &index, std::vector<std::string> &table, const std::string &text) {
  auto [entry, added] = index.try_emplace(text, table.size());
  if (added)
    table.push_back(text);
  return entry->second;
}

ir::NameId Tables::name(const std::string &text) { return intern(names, program.names, text); }

std::optional<ir::NameId> Tables::source_name(tree identifier) {
  if (!identifier || strchr(IDENTIFIER_POINTER(identifier), '.'))
    return std::nullopt;
  return name(IDENTIFIER_POINTER(identifier));
}

ir::StringId Tables::string(tree literal) {
  std::string_view text(TREE_STRING_POINTER(literal), TREE_STRING_LENGTH(literal));
  if (!text.empty() && text.back() == '\0')
    text.remove_suffix(1);
  return intern(strings, program.strings, std::string(text.substr(0, ir::MAX_STRING_BYTES)));
}

std::optional<ir::Position> Tables::position(location_t location) {
  expanded_location where = expand_location(location);
  if (!where.file || where.line <= 0)
    return std::nullopt;
  return ir::Position{intern(files, program.files, where.file), static_cast<uint32_t>(where.line),
                      static_cast<uint32_t>(where.column)};
}

ir::TypeId Tables::type(tree type) {
  ir::TypeId id = shallow_type(type);
  while (!pending_pointees.empty()) {
    auto [pointer, pointee] = pending_pointees.back();
    pending_pointees.pop_back();
    ir::PointerTo shape{shallow_type(pointee)};
    program.types[pointer].shape = shape;
  }
  return id;
}

std::optional<ir::TypeId> Tables::record_type(tree type) {
  ir::TypeId id = this->type(type);
  return std::holds_alternative<ir::Record>(program.types[id].shape) ? std::optional(id)
                                                                     : std::nullopt;
}

ir::TypeId Tables::shallow_type(tree type) {
  type = TYPE_MAIN_VARIANT(type);
  if (auto known = types.find(type); known != types.end())
    return known->second;

  size_t depth = 0;
  std::optional<ir::Shape> shape = ir::Scalar{};
  if (TREE_CODE(type) == ARRAY_TYPE) {
    ir::TypeId element = shallow_type(TREE_TYPE(type));
    depth = type_depths[element] + 1;
    shape = ir::ArrayOf{element};
  } else if (RECORD_OR_UNION_TYPE_P(type)) {
    shape = record(type, depth);
  }
  if (!shape || depth > ir::MAX_TYPE_DEPTH) {
    // An array of bytes keeps nothing apart, so it can stand for any layout.
    shape = ir::ArrayOf{shallow_type(unsigned_char_type_node)};
    depth = 1;
  }

  ir::TypeId id = program.types.size();
  program.types.push_back({constant_bytes(TYPE_SIZE_UNIT(type)), std::move(*shape)});
  program.traits.types.push_back(traits_of(type));
  if (tree tag = RECORD_OR_UNION_TYPE_P(type) ? TYPE_IDENTIFIER(type) : NULL_TREE)
    program.traits.types.back().name = source_name(tag);
  type_depths.push_back(depth);
  types.emplace(type, id);
  if (POINTER_TYPE_P(type))
    pending_pointees.emplace_back(id, TREE_TYPE(type));
  return id;
}

// Nothing if a member's offset is not a constant.
std::optional<ir::Record> Tables::record(tree type, size_t &depth) {
  ir::Record result;
  if (!COMPLETE_TYPE_P(type))
    return result;
  for (tree field = TYPE_FIELDS(type); field; field = DECL_CHAIN(field)) {
    if (TREE_CODE(field) != FIELD_DECL)
      continue;
    auto offset = DECL_FIELD_OFFSET(field) && constant_bytes(DECL_FIELD_OFFSET(field))
                      ? constant_bytes(byte_position(field))
                      : std::nullopt;
    if (!offset)
      return std::nullopt;
    ir::TypeId member = shallow_type(TREE_TYPE(field));
    depth = std::max(depth, type_depths[member] + 1);
    result.members.push_back({source_name(DECL_NAME(field)), *offset, member});
  }
  return result;
}

} // namespace lfcpa
