// A second plugin, which asks GCC itself whether pointers may alias. For each pair of pointers that
// a function dereferences, it writes `function version version verdict` to the file `verdicts`.
#include "gcc.h"

int plugin_is_GPL_compatible;

namespace {

std::vector<tree> dereferenced_pointers() {
  std::set<tree> found;
  basic_block block;
  FOR_EACH_BB_FN(block, cfun) {
    for (auto at = gsi_start_nondebug_bb(block); !gsi_end_p(at); gsi_next_nondebug(&at))
      for (unsigned i = 0; i < gimple_num_ops(gsi_stmt(at)); i++) {
        tree operand = gimple_op(gsi_stmt(at), i);
        tree base = operand ? get_base_address(operand) : NULL_TREE;
        if (base && TREE_CODE(base) == MEM_REF && TREE_CODE(TREE_OPERAND(base, 0)) == SSA_NAME)
          found.insert(TREE_OPERAND(base, 0));
      }
  }
  return {found.begin(), found.end()};
}

const pass_data PASS_DATA = {SIMPLE_IPA_PASS, "oracle", OPTGROUP_NONE, TV_NONE, 0, 0, 0, 0, 0};

struct Pass : simple_ipa_opt_pass {
  Pass() : simple_ipa_opt_pass(PASS_DATA, g) {}

  unsigned execute(function *) override {
    std::ofstream out("verdicts");
    cgraph_node *node;
    FOR_EACH_FUNCTION_WITH_GIMPLE_BODY(node) {
      if (node->inlined_to)
        continue;
      node->get_body();
      push_cfun(DECL_STRUCT_FUNCTION(node->decl));
      std::vector<tree> pointers = dereferenced_pointers();
      for (tree a : pointers)
        for (tree b : pointers)
          out << node->asm_name() << ' ' << SSA_NAME_VERSION(a) << ' ' << SSA_NAME_VERSION(b) << ' '
              << ptr_derefs_may_alias_p(a, b) << '\n';
      pop_cfun();
    }
    return 0;
  }
};

// lfcpa's run of GCC's pass sees the initializers. One that LTO has not loaded may hold anything.
void load_initializers(void *, void *) {
  varpool_node *node;
  if (in_lto_p && current_pass && strcmp(current_pass->name, "pta") == 0)
    FOR_EACH_DEFINED_VARIABLE(node) { node->get_constructor(); }
}

} // namespace

int plugin_init(plugin_name_args *plugin, plugin_gcc_version *running) {
  register_pass_info position{new Pass, "simdclone", 1, PASS_POS_INSERT_BEFORE};
  register_callback(plugin->base_name, PLUGIN_PASS_MANAGER_SETUP, nullptr, &position);
  register_callback(plugin->base_name, PLUGIN_OVERRIDE_GATE, load_initializers, nullptr);
  return strcmp(running->basever, gcc_version.basever);
}
