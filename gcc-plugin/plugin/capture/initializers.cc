#include "initializers.h"

namespace lfcpa {
namespace {

class Flattener {
public:
  Flattener(Tables &tables, Symbols &symbols) : tables(tables), symbols(symbols) {}

  void add(tree value, uint64_t offset) {
    if (value == error_mark_node) {
      result.complete = false;
      return;
    }
    STRIP_NOPS(value);
    if (TREE_CODE(value) == CONSTRUCTOR) {
      if (RECORD_OR_UNION_TYPE_P(TREE_TYPE(value)))
        add_members(value, offset);
      else
        add_elements(value, offset);
    } else if (TREE_CODE(value) == COMPOUND_LITERAL_EXPR) {
      if (tree contents = DECL_INITIAL(COMPOUND_LITERAL_EXPR_DECL(value)))
        add(contents, offset);
    } else if (TREE_CODE(value) == VIEW_CONVERT_EXPR) {
      add(TREE_OPERAND(value, 0), offset);
    } else if (TREE_CODE(value) == INTEGER_CST) {
      if (TYPE_PRECISION(TREE_TYPE(value)) == POINTER_SIZE && !integer_zerop(value))
        push(offset, constant_operand(tables, value));
    } else if (!CONSTANT_CLASS_P(value) && !add_address(value, offset, true)) {
      add_mixture(value, offset);
    }
  }

  Initializer result;

private:
  void push(uint64_t offset, ir::Operand value) {
    if (offset <= ir::MAX_BYTES)
      result.entries.push_back({offset, std::move(value)});
    else
      result.complete = false;
  }

  void add_members(tree record, uint64_t offset) {
    unsigned i;
    tree field, value;
    FOR_EACH_CONSTRUCTOR_ELT(CONSTRUCTOR_ELTS(record), i, field, value) {
      auto start = field && TREE_CODE(field) == FIELD_DECL ? constant_bytes(byte_position(field))
                                                           : std::nullopt;
      if (start)
        add(value, offset + *start);
      else
        result.complete = false;
    }
  }

  void add_elements(tree array, uint64_t offset) {
    tree type = TREE_TYPE(array);
    tree domain = TREE_CODE(type) == ARRAY_TYPE ? TYPE_DOMAIN(type) : NULL_TREE;
    uint64_t low = domain ? constant_bytes(TYPE_MIN_VALUE(domain)).value_or(0) : 0;
    uint64_t next = low;
    unsigned i;
    tree index, value;
    FOR_EACH_CONSTRUCTOR_ELT(CONSTRUCTOR_ELTS(array), i, index, value) {
      // The parts of a vector may be vectors themselves.
      auto size = constant_bytes(TYPE_SIZE_UNIT(TREE_TYPE(VECTOR_TYPE_P(type) ? value : type)));
      bool range = index && TREE_CODE(index) == RANGE_EXPR;
      auto first = index ? constant_bytes(range ? TREE_OPERAND(index, 0) : index) : next;
      auto last = range ? constant_bytes(TREE_OPERAND(index, 1)) : first;
      if (!size || !first || !last) {
        result.complete = false;
        return;
      }
      for (uint64_t at = *first; at <= *last; at++) {
        size_t before = result.entries.size();
        add(value, offset + (at - low) * *size);
        if (result.entries.size() == before)
          break; // Nor does the rest of the range hold a pointer.
      }
      next = *last + 1;
    }
  }

  bool add_address(tree pointer, uint64_t offset, bool exact) {
    Reference target = take_apart_target(tables, pointer);
    auto base = symbols.static_base(target);
    if (!base)
      return false;
    symbols.note_address(*base, target.root);
    target.place.base = *base;
    if (!exact)
      target.place.path = {ir::UnknownStep{}};
    push(offset, ir::Address{std::move(target.place)});
    return true;
  }

  // Arithmetic on addresses, such as a difference, may lead anywhere in each of their objects.
  void add_mixture(tree value, uint64_t offset) {
    if (TREE_CODE(value) == ADDR_EXPR) {
      result.complete &= add_address(value, offset, false);
    } else if (UNARY_CLASS_P(value) || BINARY_CLASS_P(value)) {
      for (int i = 0; i < TREE_OPERAND_LENGTH(value); i++)
        add_mixture(TREE_OPERAND(value, i), offset);
    } else {
      result.complete &= CONSTANT_CLASS_P(value);
    }
  }

  Tables &tables;
  Symbols &symbols;
};

} // namespace

Initializer transcribe_initializer(Tables &tables, Symbols &symbols, tree value) {
  Flattener flattener(tables, symbols);
  if (value)
    flattener.add(value, 0);
  return std::move(flattener.result);
}

} // namespace lfcpa
