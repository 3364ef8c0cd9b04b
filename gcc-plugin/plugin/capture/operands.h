// Transcribes the operands of one function, numbering its registers, locals and dereferences.
#pragma once

#include "capture.h"
#include "declarations.h"
#include "symbols.h"

namespace lfcpa {

class Operands {
public:
  Operands(Capture &capture, Tables &tables, Symbols &symbols, Declarations &declarations)
      : capture(capture), tables(tables), symbols(symbols), declarations(declarations),
        body(capture.program.bodies.back()), origin(capture.bodies.back()),
        register_ids(num_ssa_names) {}

  // Sets the statement that the following operands belong to.
  void enter(gimple *statement) { current = statement; }
  // Actions that compute parts of the operands so far, and must run before their statement.
  std::vector<ir::Action> take_preparation() { return std::exchange(preparation, {}); }

  ir::Operand any(tree expression);
  // Never Memory.
  ir::Operand value(tree expression);
  // A Register or Memory.
  ir::Operand target(tree expression);
  // The value of a debug statement, if it is simple and still exists.
  std::optional<ir::Operand> debug_value(tree expression);
  // The action that computes an expression which is no operand in itself, if it is such.
  std::optional<ir::Compute> computation(ir::RegisterId result, tree expression);
  ir::Address address(Reference reference);
  ir::Indirect indirect_callee(tree pointer);
  ir::Parameter parameter(tree decl);
  ir::RegisterId register_id(tree name);
  // Adds every register in the expression, and the address of every object.
  void collect_inputs(tree expression, std::vector<ir::Operand> &inputs);

private:
  ir::RegisterId temporary(tree type);
  ir::LocalId local_id(tree decl);
  ir::Place place(Reference reference);
  ir::Operand memory(tree expression, Reference reference);
  ir::RegisterId opaque_result(tree expression, tree type);

  Capture &capture;
  Tables &tables;
  Symbols &symbols;
  Declarations &declarations;
  ir::Body &body;
  BodyOrigin &origin;
  gimple *current = nullptr;
  std::vector<ir::Action> preparation;
  std::vector<std::optional<ir::RegisterId>> register_ids;
  std::unordered_map<tree, ir::LocalId> local_ids;
};

} // namespace lfcpa
