#include "statements.h"

#include "null_tests.h"
#include "operands.h"

namespace lfcpa {
namespace {

ir::Operator operator_of(tree_code code, tree type) {
  if (TREE_CODE_CLASS(code) == tcc_comparison)
    return ir::Operator::Compare;
  if (code == COND_EXPR)
    return ir::Operator::Select;
  if (!INTEGRAL_TYPE_P(type) && !POINTER_TYPE_P(type))
    return ir::Operator::Other;
  switch (code) {
  CASE_CONVERT:
  case PAREN_EXPR:
  case ADDR_SPACE_CONVERT_EXPR:
    return ir::Operator::Convert;
  case POINTER_PLUS_EXPR:
    return ir::Operator::PointerAdd;
  case POINTER_DIFF_EXPR:
    return ir::Operator::PointerDifference;
  case PLUS_EXPR:
    return ir::Operator::Add;
  case MINUS_EXPR:
    return ir::Operator::Subtract;
  case MULT_EXPR:
    return ir::Operator::Multiply;
  case NEGATE_EXPR:
    return ir::Operator::Negate;
  case LSHIFT_EXPR:
    return ir::Operator::ShiftLeft;
  case MIN_EXPR:
  case MAX_EXPR:
    return ir::Operator::Select;
  default:
    return ir::Operator::Other;
  }
}

// The location of the first real statement that has one, or else the function's.
location_t first_location(basic_block block) {
  for (auto at = gsi_start_nondebug_bb(block); !gsi_end_p(at); gsi_next_nondebug(&at))
    if (LOCATION_LOCUS(gimple_location(gsi_stmt(at))) > BUILTINS_LOCATION)
      return gimple_location(gsi_stmt(at));
  return DECL_SOURCE_LOCATION(cfun->decl);
}

// The address of a function may be there to be called.
bool has_only_register_operands(gasm *statement) {
  auto is_register = [](tree operand) {
    tree value = TREE_VALUE(operand);
    return TREE_CODE(value) == SSA_NAME    ? !FUNCTION_POINTER_TYPE_P(TREE_TYPE(value))
           : TREE_CODE(value) == ADDR_EXPR ? TREE_CODE(TREE_OPERAND(value, 0)) != FUNCTION_DECL
                                           : CONSTANT_CLASS_P(value);
  };
  bool all = !gimple_asm_clobbers_memory_p(statement);
  for (unsigned i = 0; i < gimple_asm_ninputs(statement); i++)
    all &= is_register(gimple_asm_input_op(statement, i));
  for (unsigned i = 0; i < gimple_asm_noutputs(statement); i++)
    all &= TREE_CODE(TREE_VALUE(gimple_asm_output_op(statement, i))) == SSA_NAME;
  return all;
}

// Whether an instruction other than `lea` takes an operand for an address, without saying so.
bool has_address_in_text(const char *text) {
  std::istringstream instructions(text);
  for (std::string line; std::getline(instructions, line);) {
    size_t start = line.find_first_not_of(" \t");
    bool only_computes = start != line.npos && line.compare(start, 3, "lea") == 0 &&
                         line.find(';') >= line.find_last_not_of(" \t");
    if (!only_computes && (line.find("(%") != line.npos || line.find("[%") != line.npos))
      return true;
  }
  return false;
}

class Transcriber {
public:
  Transcriber(Capture &capture, Tables &tables, Symbols &symbols)
      : capture(capture), tables(tables), symbols(symbols),
        declarations(tables, capture.program.bodies.back()),
        operands(capture, tables, symbols, declarations), block_ids(last_basic_block_for_fn(cfun)) {
  }

  void fill(ir::Body &body) {
    tree decl = cfun->decl;
    for (tree parameter = DECL_ARGUMENTS(decl); parameter; parameter = DECL_CHAIN(parameter))
      body.parameters.push_back(operands.parameter(parameter));
    body.variadic = cfun->stdarg;
    if (cfun->static_chain_decl)
      body.static_chain = operands.parameter(cfun->static_chain_decl);
    if (tree result = DECL_RESULT(decl); result && DECL_BY_REFERENCE(result))
      body.result_address = operands.parameter(result);

    std::vector<basic_block> blocks{ENTRY_BLOCK_PTR_FOR_FN(cfun)};
    basic_block each;
    FOR_EACH_BB_FN(each, cfun) {
      block_ids[each->index] = blocks.size();
      blocks.push_back(each);
    }
    for (basic_block source : blocks)
      body.blocks.push_back(block(source));
  }

private:
  ir::Block block(basic_block source) {
    ir::Block result;
    result.number = source->index;
    gimple *last = nullptr;
    if (source->index != ENTRY_BLOCK) {
      for (gphi_iterator at = gsi_start_phis(source); !gsi_end_p(at); gsi_next(&at))
        if (!virtual_operand_p(gimple_phi_result(at.phi())))
          result.statements.push_back(
              {tables.position(gimple_location(at.phi())), 0, phi(at.phi())});
      last = add_statements(source, result.statements);
    }
    // GCC marks the edges of a computed goto as abnormal only because it cannot split them.
    bool jumps = last && gimple_code(last) == GIMPLE_GOTO;
    edge out;
    edge_iterator at;
    FOR_EACH_EDGE(out, at, source->succs) {
      bool abnormal = !jumps && (out->flags & (EDGE_ABNORMAL | EDGE_EH));
      if (out->dest->index != EXIT_BLOCK)
        (abnormal ? result.abnormal_successors : result.successors)
            .push_back(block_ids[out->dest->index]);
      for (tree pointer : pointers_not_null_on(out))
        capture.program.control.bodies.back().null_tests.push_back(
            {block_ids[source->index], block_ids[out->dest->index], operands.register_id(pointer)});
    }
    return result;
  }

  // Returns the last statement. One without a location takes that of the one before.
  gimple *add_statements(basic_block source, std::vector<ir::Statement> &statements) {
    auto position = tables.position(first_location(source));
    ir::ScopeId scope = 0;
    auto prepare = [&] {
      for (ir::Action &step : operands.take_preparation())
        statements.push_back({position, scope, std::move(step)});
    };
    prepare();
    gimple *statement = nullptr;
    for (auto at = gsi_start_bb(source); !gsi_end_p(at); gsi_next(&at)) {
      statement = gsi_stmt(at);
      operands.enter(statement);
      auto transcribed = action(statement);
      if (!transcribed)
        continue;
      auto own = tables.position(gimple_location(statement));
      if (own && !is_gimple_debug(statement))
        position = own;
      scope = declarations.scope(statement).value_or(scope);
      prepare();
      statements.push_back({own ? own : position, scope, std::move(*transcribed)});
    }
    return statement;
  }

  std::optional<ir::Action> action(gimple *statement) {
    switch (gimple_code(statement)) {
    case GIMPLE_ASSIGN:
      if (gimple_clobber_p(statement))
        return std::nullopt;
      return assignment(as_a<gassign *>(statement));
    case GIMPLE_CALL:
      return call(as_a<gcall *>(statement));
    case GIMPLE_RETURN:
      return ir::Return{optional_operand(gimple_return_retval(as_a<greturn *>(statement)))};
    case GIMPLE_COND:
      return test({gimple_cond_lhs(statement), gimple_cond_rhs(statement)});
    case GIMPLE_GOTO:
      return test({gimple_goto_dest(statement)});
    case GIMPLE_ASM:
      return assembly(as_a<gasm *>(statement));
    case GIMPLE_DEBUG:
      return binding(statement);
    case GIMPLE_RESX:
      return rethrow();
    case GIMPLE_SWITCH:
    case GIMPLE_EH_DISPATCH:
    case GIMPLE_LABEL:
    case GIMPLE_PREDICT:
    case GIMPLE_NOP:
      return std::nullopt;
    default:
      return not_understood(statement);
    }
  }

  std::optional<ir::Operand> optional_operand(tree expression) {
    return expression ? std::optional(operands.any(expression)) : std::nullopt;
  }

  ir::Phi phi(gphi *statement) {
    operands.enter(statement);
    ir::Phi result{operands.register_id(gimple_phi_result(statement)), {}};
    for (unsigned i = 0; i < gimple_phi_num_args(statement); i++)
      result.arguments.emplace_back(block_ids[gimple_phi_arg_edge(statement, i)->src->index],
                                    operands.value(gimple_phi_arg_def(statement, i)));
    return result;
  }

  ir::Action assignment(gassign *statement) {
    tree left = gimple_assign_lhs(statement), right = gimple_assign_rhs1(statement);
    bool to_register = TREE_CODE(left) == SSA_NAME;
    if (gimple_assign_single_p(statement)) {
      if (to_register)
        if (auto compute = operands.computation(operands.register_id(left), right))
          return *compute;
      return ir::Assign{operands.target(left), operands.any(right)};
    }
    if (!to_register)
      return not_understood(statement);
    tree_code code = gimple_assign_rhs_code(statement);
    ir::Compute compute{operands.register_id(left), operator_of(code, TREE_TYPE(left)), {}};
    bool has_condition = code == COND_EXPR || code == VEC_COND_EXPR;
    for (unsigned i = has_condition ? 2 : 1; i < gimple_num_ops(statement); i++)
      compute.operands.push_back(operands.value(gimple_op(statement, i)));
    return compute;
  }

  ir::Callee callee(gcall *statement) {
    if (gimple_call_internal_p(statement)) {
      internal_fn code = gimple_call_internal_fn(statement);
      return ir::Direct{symbols.implicit_function(std::string(".") + internal_fn_name(code),
                                                  internal_fn_flags(code) & ECF_CONST)};
    }
    if (tree decl = gimple_call_fndecl(statement))
      return ir::Direct{symbols.id(decl)};
    return operands.indirect_callee(gimple_call_fn(statement));
  }

  ir::Call call(gcall *statement) {
    ir::Call result;
    result.id = capture.call_count++;
    result.callee = callee(statement);
    for (unsigned i = 0; i < gimple_call_num_args(statement); i++)
      result.arguments.push_back(operands.any(gimple_call_arg(statement, i)));
    result.static_chain = optional_operand(gimple_call_chain(statement));
    CallOrigin origin{result.id, statement, std::nullopt, std::nullopt};
    if (auto *direct = std::get_if<ir::Direct>(&result.callee))
      origin.callee = direct->symbol;
    if (tree left = gimple_call_lhs(statement)) {
      result.result = operands.target(left);
      if (TREE_CODE(left) == SSA_NAME)
        origin.result = operands.register_id(left);
      // An object that cannot be copied is built in place, whatever the statement says.
      result.result_in_place =
          gimple_call_return_slot_opt_p(statement) || TREE_ADDRESSABLE(TREE_TYPE(left));
      if (TREE_ADDRESSABLE(TREE_TYPE(left)))
        operands.address(take_apart(tables, left)); // Notes that the callee gets a pointer to it.
    }
    result.returns_twice = gimple_call_flags(statement) & ECF_RETURNS_TWICE;
    capture.bodies.back().calls.push_back(origin);
    return result;
  }

  // GCC turns the statement into this call if the exception leaves the function.
  ir::Call rethrow() {
    ir::Call result;
    result.id = capture.call_count++;
    result.callee = ir::Direct{symbols.implicit_function("_Unwind_Resume", false)};
    return result;
  }

  std::optional<ir::Action> test(std::initializer_list<tree> inputs) {
    ir::Test result;
    for (tree input : inputs)
      if (TREE_CODE(input) == SSA_NAME && POINTER_TYPE_P(TREE_TYPE(input)))
        result.pointers.push_back(operands.register_id(input));
    if (result.pointers.empty())
      return std::nullopt;
    return result;
  }

  std::optional<ir::Action> binding(gimple *statement) {
    if (!gimple_debug_bind_p(statement))
      return std::nullopt;
    tree variable = gimple_debug_bind_get_var(statement);
    if (!VAR_P(variable) && TREE_CODE(variable) != PARM_DECL)
      return std::nullopt;
    tree type = TREE_TYPE(variable);
    if (!POINTER_TYPE_P(type) && !(INTEGRAL_TYPE_P(type) && TYPE_PRECISION(type) == POINTER_SIZE))
      return std::nullopt;
    auto declaration = declarations.id(variable);
    if (!declaration)
      return std::nullopt;
    return ir::Bind{*declaration, tables.type(type),
                    operands.debug_value(gimple_debug_bind_get_value(statement))};
  }

  ir::Opaque assembly(gasm *statement) {
    const char *text = gimple_asm_string(statement);
    bool names_symbol = symbols.export_names_in(text);
    ir::Opaque result{{}, {}, {}, text[strspn(text, " \t\r\n")] == '\0'};
    for (unsigned i = 0; i < gimple_asm_ninputs(statement); i++)
      result.inputs.push_back(operands.any(TREE_VALUE(gimple_asm_input_op(statement, i))));
    for (unsigned i = 0; i < gimple_asm_noutputs(statement); i++)
      result.outputs.push_back(operands.target(TREE_VALUE(gimple_asm_output_op(statement, i))));
    bool is_in_registers = !result.blank && !names_symbol && !has_address_in_text(text) &&
                           has_only_register_operands(statement);
    result.what = tables.name(is_in_registers ? "register asm" : "asm");
    return result;
  }

  ir::Opaque not_understood(gimple *statement) {
    ir::Opaque result{tables.name(gimple_code_name[gimple_code(statement)]), {}, {}, false};
    tree left = gimple_get_lhs(statement);
    if (left)
      result.outputs.push_back(operands.target(left));
    for (unsigned i = 0; i < gimple_num_ops(statement); i++)
      if (gimple_op(statement, i) != left)
        operands.collect_inputs(gimple_op(statement, i), result.inputs);
    return result;
  }

  Capture &capture;
  Tables &tables;
  Symbols &symbols;
  Declarations declarations;
  Operands operands;
  // By GCC's block number.
  std::vector<ir::BlockId> block_ids;
};

} // namespace

void transcribe_body(Capture &capture, Tables &tables, Symbols &symbols, ir::SymbolId symbol) {
  capture.bodies.emplace_back().fn = cfun;
  ir::Body &body = capture.program.bodies.emplace_back();
  body.symbol = symbol;
  Transcriber(capture, tables, symbols).fill(body);
}

} // namespace lfcpa
