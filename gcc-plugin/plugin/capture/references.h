// Takes GCC's memory references and constants apart.
#pragma once

#include "tables.h"

namespace lfcpa {

// A place whose base is still a tree.
struct Reference {
  enum Kind {
    // `root` is a declaration or a literal, which holds the place.
    OBJECT,
    // `root` is an expression whose value is the address that the path starts from.
    POINTER,
    // `root` is a register or a scalar constant, of which the reference selects some bits.
    VALUE,
    // `root` is a reference of a kind that is not understood.
    UNKNOWN,
  };

  Kind kind;
  tree root;
  // Complete but for its base.
  ir::Place place;
};

Reference take_apart(Tables &tables, tree reference);

// The place that a pointer-valued expression points to.
Reference take_apart_target(Tables &tables, tree pointer);

// `constant` is an INTEGER_CST or another constant that holds no address.
ir::Operand constant_operand(Tables &tables, tree constant);

} // namespace lfcpa
