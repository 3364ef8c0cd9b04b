#include "instrument.h"

#include "../../runtime/abi.h"
#include "../capture/symbols.h"
#include "../loops.h"
#include "hooks.h"
#include "trace_table.h"

namespace lfcpa {
namespace {

// The first byte that a reference through a pointer touches; null if it touches none.
tree first_byte(tree reference) {
  poly_int64 bit_size, bit_offset;
  tree variable_offset;
  machine_mode mode;
  int is_unsigned, reversed, is_volatile = 0;
  tree base = get_inner_reference(reference, &bit_size, &bit_offset, &variable_offset, &mode,
                                  &is_unsigned, &reversed, &is_volatile);
  if (known_eq(bit_size, 0) || (TREE_CODE(base) != MEM_REF && TREE_CODE(base) != TARGET_MEM_REF))
    return NULL_TREE;
  auto plus = [](tree sum, tree term) {
    return fold_build2(PLUS_EXPR, sizetype, sum, fold_convert(sizetype, term));
  };
  tree address = fold_convert(sizetype, build_fold_addr_expr(base));
  address = plus(address, size_int(bits_to_bytes_round_down(bit_offset)));
  return variable_offset ? plus(address, variable_offset) : address;
}

bool returns_twice(const gimple *statement) {
  return is_gimple_call(statement) && (gimple_call_flags(statement) & ECF_RETURNS_TWICE);
}

// The call's result, if it can be the address of a block.
tree pointer_result(const gcall *call) {
  tree result = gimple_call_lhs(call);
  if (!result || TREE_CODE(result) != SSA_NAME)
    return NULL_TREE;
  tree type = TREE_TYPE(result);
  bool fits =
      POINTER_TYPE_P(type) || (INTEGRAL_TYPE_P(type) && TYPE_PRECISION(type) == POINTER_SIZE);
  return fits ? result : NULL_TREE;
}

// The words of a result that is a small struct, which may hold the address of a block.
std::vector<tree> result_words(const gcall *call) {
  constexpr uint64_t MOST_WORDS = 4, BITS = 64;
  tree result = gimple_call_lhs(call);
  std::vector<tree> words;
  if (!result || !RECORD_OR_UNION_TYPE_P(TREE_TYPE(result)) || TREE_THIS_VOLATILE(result))
    return words;
  uint64_t count = constant_bytes(TYPE_SIZE(TREE_TYPE(result))).value_or(0) / BITS;
  for (uint64_t i = 0; i < count && count <= MOST_WORDS; i++)
    words.push_back(
        build3(BIT_FIELD_REF, uint64_type_node, result, bitsize_int(BITS), bitsize_int(i * BITS)));
  return words;
}

// Those of its definition, or else of its prototype.
std::vector<tree> parameter_types(tree function) {
  std::vector<tree> types;
  for (tree each = DECL_ARGUMENTS(function); each; each = DECL_CHAIN(each))
    types.push_back(TREE_TYPE(each));
  if (types.empty())
    for (tree each = TYPE_ARG_TYPES(TREE_TYPE(function)); each; each = TREE_CHAIN(each))
      types.push_back(TREE_VALUE(each));
  return types;
}

// The arguments that the callee takes as pointers to pointers, through which it may return a block.
std::vector<tree> out_arguments(const gcall *call) {
  std::vector<tree> arguments;
  tree callee = gimple_call_fndecl(call);
  if (!callee)
    return arguments;
  std::vector<tree> types =
      parameter_types(cgraph_node::get_create(callee)->function_symbol()->decl);
  for (unsigned i = 0; i < types.size() && i < gimple_call_num_args(call); i++) {
    tree argument = gimple_call_arg(call, i);
    if (POINTER_TYPE_P(types[i]) && POINTER_TYPE_P(TREE_TYPE(types[i])) &&
        POINTER_TYPE_P(TREE_TYPE(argument)))
      arguments.push_back(argument);
  }
  return arguments;
}

bool is_builtin(const gcall *call, built_in_function code) {
  tree callee = gimple_call_fndecl(call);
  return callee && fndecl_built_in_p(callee, code);
}

// Whether the value only goes to __builtin_constant_p, whose operand C does not evaluate.
bool is_unevaluated(tree value) {
  use_operand_p use;
  gimple *user;
  while (value && TREE_CODE(value) == SSA_NAME && single_imm_use(value, &use, &user)) {
    if (auto *call = dyn_cast<gcall *>(user))
      return is_builtin(call, BUILT_IN_CONSTANT_P);
    value = is_gimple_assign(user) ? gimple_assign_lhs(user) : NULL_TREE;
  }
  return false;
}

bool receives_non_local_jumps(basic_block block) {
  edge in;
  edge_iterator at;
  FOR_EACH_EDGE(in, at, block->preds) {
    gimple *jump = in->src->index == ENTRY_BLOCK ? nullptr : gsi_stmt(gsi_last_bb(in->src));
    if ((in->flags & (EDGE_ABNORMAL | EDGE_EH)) && !(jump && gimple_code(jump) == GIMPLE_GOTO))
      return true;
  }
  return false;
}

// The blocks that may run after a call which must be a tail call, and so do nothing but return.
std::set<basic_block> after_tail_calls(const BodyOrigin &origin) {
  std::set<basic_block> found;
  for (const CallOrigin &call : origin.calls) {
    if (!gimple_call_must_tail_p(call.statement))
      continue;
    edge out = find_fallthru_edge(gimple_bb(call.statement)->succs);
    while (out && out->dest->index != EXIT_BLOCK && found.insert(out->dest).second)
      out = single_succ_p(out->dest) ? single_succ_edge(out->dest) : nullptr;
  }
  return found;
}

bool has_tail_call(basic_block block) {
  for (auto at = gsi_start_bb(block); !gsi_end_p(at); gsi_next(&at))
    if (auto *call = dyn_cast<gcall *>(gsi_stmt(at)); call && gimple_call_must_tail_p(call))
      return true;
  return false;
}

class Instrumenter {
public:
  // `allocator` is null unless the function is one.
  Instrumenter(const Capture &capture, ir::BodyId id, const messages::Allocator *allocator)
      : capture(capture), id(id), origin(capture.bodies[id]), allocator(allocator) {}

  void run() {
    mark_loops();
    mark_landings();
    for (const DerefOrigin &deref : origin.derefs)
      mark_deref(deref);
    for (const CallOrigin &call : origin.calls)
      mark_call(call);
    if (!origin.addressed.empty())
      frame();
    if (allocator)
      mark_carving();
    mark_entry();
    if (frame_variable) {
      mark_exits();
      mark_exits_beside_tail_calls();
    }
    mark_virtual_operands_for_renaming(cfun);
    update_ssa(TODO_update_ssa_only_virtuals);
    free_dominance_info(CDI_DOMINATORS);
    cgraph_edge::rebuild_edges();
  }

private:
  tree frame() {
    if (!frame_variable) {
      frame_variable =
          create_tmp_var(build_array_type_nelts(uint64_type_node, FRAME_WORDS), "lfcpa");
      TREE_ADDRESSABLE(frame_variable) = true;
    }
    return build_fold_addr_expr(frame_variable);
  }

  void mark_loops() {
    for (const NaturalLoop &cycle : natural_loops())
      for (edge in : cycle.entries)
        Hooks().call("loop", {word(id), word(cycle.header->index)}).insert_on(in);
  }

  void mark_landings() {
    std::vector<basic_block> landings;
    basic_block each;
    FOR_EACH_BB_FN(each, cfun) {
      if (receives_non_local_jumps(each))
        landings.push_back(each);
    }
    for (basic_block block : landings) {
      auto *first = safe_dyn_cast<gcall *>(gsi_stmt(gsi_start_nondebug_after_labels_bb(block)));
      if (first && is_builtin(first, BUILT_IN_SETJMP_RECEIVER))
        Hooks().call("landed", {frame()}).insert_after(first);
      else if (!first ||
               !(returns_twice(first) || gimple_call_internal_p(first, IFN_ABNORMAL_DISPATCHER)))
        Hooks().call("landed", {frame()}).insert_at_start(block);
    }
  }

  void mark_deref(const DerefOrigin &deref) {
    tree address = deref.is_call ? deref.expression : first_byte(deref.expression);
    if (!address || (gimple_assign_load_p(deref.statement) &&
                     is_unevaluated(gimple_assign_lhs(deref.statement))))
      return;
    Hooks hooks;
    hooks.call("access", {word(deref.id), address});
    // A result is stored only if the call returns, and nothing may precede a call like setjmp.
    auto *call = dyn_cast<gcall *>(deref.statement);
    if (call && !gimple_call_must_tail_p(call) &&
        (deref.expression == gimple_call_lhs(call) || returns_twice(call)))
      hooks.insert_after(call);
    else
      hooks.insert_before(deref.statement);
  }

  void mark_call(const CallOrigin &site) {
    gcall *call = site.statement;
    tree result = pointer_result(call);
    if (returns_twice(call)) {
      Hooks().call("landed", {frame()}).insert_after(call);
    } else if (gimple_call_must_tail_p(call)) {
      if (may_allocate(site))
        Hooks().call("tail_call", {word(site.id)}).insert_before(call);
    } else if (gimple_alloca_call_p(call)) {
      if (result)
        Hooks()
            .call("alloca", {frame(), result, gimple_call_arg(call, 0), word(site.id)})
            .insert_after(call);
    } else if (is_builtin(call, BUILT_IN_STACK_RESTORE)) {
      Hooks().call("restore_stack", {frame(), gimple_call_arg(call, 0)}).insert_before(call);
    } else if (is_builtin(call, BUILT_IN_INIT_TRAMPOLINE)) {
      mark_trampoline(call);
    } else if (is_builtin(call, BUILT_IN_RETURN)) {
      // It is the function's return, so nothing may follow it.
      Hooks().call("leave", {frame()}).insert_before(call);
    } else if (may_allocate(site)) {
      Hooks().call("call", {frame(), word(site.id)}).insert_before(call);
      Hooks after;
      after.call("returned", {frame(), word(site.id), result ? result : word(0)});
      for (tree part : result_words(call))
        after.call("returned", {frame(), word(site.id), part});
      for (tree address : out_arguments(call))
        after.call("returned_through", {frame(), word(site.id), address});
      after.insert_after(call);
    }
  }

  // The size of the block that the allocator returns, from its parameters on entry.
  tree carved_size() {
    tree size = word(allocator->bytes);
    uint32_t index = 0;
    for (tree each = DECL_ARGUMENTS(cfun->decl); each; each = DECL_CHAIN(each), index++) {
      if (std::find(allocator->factors.begin(), allocator->factors.end(), index) ==
          allocator->factors.end())
        continue;
      if (!is_gimple_reg(each) || !INTEGRAL_TYPE_P(TREE_TYPE(each)))
        return word(0);
      tree factor = fold_convert(uint64_type_node, get_or_create_ssa_default_def(cfun, each));
      size = fold_build2(MULT_EXPR, uint64_type_node, size, factor);
    }
    return size;
  }

  void mark_carving() {
    edge in;
    edge_iterator at;
    FOR_EACH_EDGE(in, at, EXIT_BLOCK_PTR_FOR_FN(cfun)->preds) {
      auto *exit = safe_dyn_cast<greturn *>(gsi_stmt(gsi_last_nondebug_bb(in->src)));
      tree block = exit ? gimple_return_retval(exit) : NULL_TREE;
      if (block && POINTER_TYPE_P(TREE_TYPE(block)) && !may_follow_tail_call(in->src))
        Hooks().call("carved", {word(id), block, carved_size()}).insert_before(exit);
    }
  }

  // Whether the call may start a block's chain or extend it.
  bool may_allocate(const CallOrigin &site) const {
    gcall *call = site.statement;
    if (site.callee) {
      const ir::Symbol &callee = capture.program.symbols[*site.callee];
      if (std::get<ir::Function>(callee.kind).body && !callee.replaceable)
        return pointer_result(call) || !result_words(call).empty() || !out_arguments(call).empty();
    }
    return !gimple_call_internal_p(call) && !(gimple_call_flags(call) & (ECF_CONST | ECF_PURE)) &&
           !is_builtin(call, BUILT_IN_SETJMP_RECEIVER);
  }

  // A pointer to a nested function is the address of a few instructions in its parent's frame.
  void mark_trampoline(gcall *call) {
    tree nested = gimple_call_arg(call, 1);
    if (TREE_CODE(nested) != ADDR_EXPR)
      return;
    auto symbol =
        std::find(capture.symbols.begin(), capture.symbols.end(), TREE_OPERAND(nested, 0));
    if (symbol == capture.symbols.end())
      return;
    tree target = word(symbol_target(symbol - capture.symbols.begin()));
    Hooks().call("local", {frame(), gimple_call_arg(call, 0), word(1), target}).insert_after(call);
  }

  void mark_entry() {
    Hooks hooks;
    if (frame_variable)
      hooks.call("enter", {frame()});
    for (ir::LocalId local : origin.addressed) {
      tree decl = origin.locals[local];
      TREE_ADDRESSABLE(decl) = true;
      // GCC would later shrink such an array to the lanes that it uses.
      DECL_ATTRIBUTES(decl) = remove_attribute("omp simd array", copy_list(DECL_ATTRIBUTES(decl)));
      if (auto size = constant_bytes(DECL_SIZE_UNIT(decl)))
        hooks.call("local", {frame(), build_fold_addr_expr(decl), word(*size),
                             word(local_target(id, local))});
    }
    for (ir::SymbolId symbol : origin.addressed_symbols) {
      auto *variable = std::get_if<ir::Variable>(&capture.program.symbols[symbol].kind);
      if (variable && variable->per_thread && variable->size)
        hooks.call("thread_local", {build_fold_addr_expr(capture.symbols[symbol]),
                                    word(*variable->size), word(symbol_target(symbol))});
    }
    hooks.insert_at_entry();
  }

  // Also removes the clobbers that end a local's life, so that no two locals share their bytes.
  void mark_exits() {
    basic_block block;
    FOR_EACH_BB_FN(block, cfun) {
      for (auto at = gsi_start_bb(block); !gsi_end_p(at);) {
        gimple *statement = gsi_stmt(at);
        if (gimple_clobber_p(statement) && VAR_P(gimple_assign_lhs(statement))) {
          unlink_stmt_vdef(statement);
          gsi_remove(&at, true);
          release_defs(statement);
          continue;
        }
        auto *call = dyn_cast<gcall *>(statement);
        if (call ? gimple_call_must_tail_p(call)
                 : gimple_code(statement) == GIMPLE_RETURN && !may_follow_tail_call(block))
          Hooks().call("leave", {frame()}).insert_before(statement);
        gsi_next(&at);
      }
    }
  }

  bool may_follow_tail_call(basic_block block) const {
    return epilogue.count(block) || has_tail_call(block);
  }

  // Other paths may share their `return` with a tail call. They leave the frame before they join
  // it.
  void mark_exits_beside_tail_calls() {
    std::vector<edge> joining;
    basic_block block;
    FOR_EACH_BB_FN(block, cfun) {
      edge out;
      edge_iterator at;
      FOR_EACH_EDGE(out, at, block->succs) {
        if (epilogue.count(out->dest) && !may_follow_tail_call(block))
          joining.push_back(out);
      }
    }
    for (edge each : joining)
      Hooks().call("leave", {frame()}).insert_on(each);
  }

  const Capture &capture;
  ir::BodyId id;
  const BodyOrigin &origin;
  const messages::Allocator *allocator;
  const std::set<basic_block> epilogue = after_tail_calls(origin);
  tree frame_variable = NULL_TREE;
};

} // namespace

void instrument(const Capture &capture, messages::BuildId build,
                const std::vector<messages::Allocator> &allocators) {
  for (ir::BodyId id = 0; id < capture.bodies.size(); id++) {
    function *fn = capture.bodies[id].fn;
    if (lookup_attribute("naked", DECL_ATTRIBUTES(fn->decl)) || is_assumption(fn))
      continue; // It has no frame to call from.
    push_cfun(fn);
    auto allocator = std::find_if(allocators.begin(), allocators.end(),
                                  [&](const messages::Allocator &each) { return each.body == id; });
    Instrumenter(capture, id, allocator == allocators.end() ? nullptr : &*allocator).run();
    pop_cfun();
  }
  emit_trace_table(capture, build);
}

} // namespace lfcpa
