#include "oracle.h"

namespace lfcpa {
namespace {

bool is_store(const DerefOrigin &deref) {
  auto *assembly = dyn_cast<gasm *>(deref.statement);
  for (unsigned i = 0; assembly && i < gimple_asm_noutputs(assembly); i++)
    if (TREE_VALUE(gimple_asm_output_op(assembly, i)) == deref.expression)
      return true;
  return gimple_get_lhs(deref.statement) == deref.expression;
}

messages::BodyOracle ask_about(const BodyOrigin &origin) {
  // Without -fipa-pta, the optimiser would have these sets by the time that it asks.
  if (optimize && !cfun->gimple_df->ipa_pta)
    compute_may_aliases();
  messages::BodyOracle result;
  std::vector<ao_ref> references;
  std::vector<bool> stores;
  for (const DerefOrigin &deref : origin.derefs) {
    if (deref.is_call)
      continue;
    result.accesses.push_back(deref.id);
    ao_ref_init(&references.emplace_back(), deref.expression);
    stores.push_back(is_store(deref));
  }
  size_t bit = 0;
  for (size_t later = 0; later < references.size(); later++)
    for (size_t earlier = 0; earlier < later; earlier++, bit++) {
      if (bit % 8 == 0)
        result.disjoint.push_back(0);
      if ((stores[earlier] || stores[later]) &&
          !refs_may_alias_p_1(&references[earlier], &references[later], true))
        result.disjoint.back() |= 1 << bit % 8;
    }
  return result;
}

} // namespace

messages::Oracle ask_gcc_oracle(const Capture &capture) {
  messages::Oracle oracle;
  for (const BodyOrigin &origin : capture.bodies) {
    push_cfun(origin.fn);
    oracle.push_back(ask_about(origin));
    pop_cfun();
  }
  return oracle;
}

} // namespace lfcpa
