#include "outline.h"

#include "../capture/symbols.h"
#include "accesses.h"

namespace lfcpa {
namespace {

// The inlined copies of a call share its statement until their bodies are made.
std::unordered_set<gcall *> guarded_statements;

bool can_be_inlined_at(cgraph_node *target, gcall *call) {
  unsigned parameters = list_length(DECL_ARGUMENTS(target->decl));
  return target->get_availability() > AVAIL_INTERPOSABLE && !DECL_UNINLINABLE(target->decl) &&
         !DECL_STATIC_CHAIN(target->decl) && parameters == gimple_call_num_args(call);
}

} // namespace

ProgramOutline::ProgramOutline(const std::string &profile) {
  message.profile = profile;
  std::set<messages::feedback::Spot> spots;
  cgraph_node *node;
  FOR_EACH_FUNCTION_WITH_GIMPLE_BODY(node) {
    node->get_untransformed_body();
    if (auto spot = spot_of(DECL_SOURCE_LOCATION(node->decl))) {
      functions.push_back(node);
      message.functions.push_back({source_name_of(node->decl), *spot, bool(node->address_taken)});
    }
    for (cgraph_edge *call = node->indirect_calls; call; call = call->next_callee)
      if (auto spot = call->call_stmt ? spot_of(gimple_location(call->call_stmt)) : std::nullopt) {
        indirect_calls.push_back(call);
        message.indirect_calls.push_back(*spot);
      }
    std::vector<Access> accesses;
    basic_block block;
    FOR_EACH_BB_FN(block, DECL_STRUCT_FUNCTION(node->decl)) { add_accesses(block, accesses); }
    for (const Access &access : accesses)
      if (auto spot = spot_of(gimple_location(access.statement)))
        spots.insert(*spot);
  }
  message.accesses.assign(spots.begin(), spots.end());
}

bool ProgramOutline::fits(const messages::feedback::Plan &plan) const {
  bool fits = true;
  for (const auto &call : plan.calls) {
    fits &= call.call < indirect_calls.size();
    for (auto [target, percent] : call.targets)
      fits &= target < functions.size() && percent <= 100;
  }
  for (const auto &cycle : plan.loops)
    for (uint32_t access : cycle.accesses)
      fits &= access < message.accesses.size();
  return fits;
}

void ProgramOutline::guard(const messages::feedback::GuardedCall &planned, Tally &tally) const {
  cgraph_edge *call = indirect_calls[planned.call];
  cgraph_node *caller = call->caller;
  if (call->speculative || !opt_for_fn(caller->decl, optimize) || !ipa_fn_summaries ||
      !ipa_fn_summaries->get(caller))
    return;
  profile_count all = call->count;
  unsigned guards = 0;
  for (auto [index, percent] : planned.targets) {
    cgraph_node *target = functions[index];
    if (!can_be_inlined_at(target, call->call_stmt) ||
        !tally.admit(Tally::GUARDED_CALL, caller->decl, gimple_location(call->call_stmt)))
      continue;
    auto share = profile_probability::guessed_always().apply_scale(percent, 101);
    call->make_speculative(target, all.apply_probability(share), guards++);
  }
  if (guards) {
    ipa_update_overall_fn_summary(caller);
    guarded_statements.insert(call->call_stmt);
  }
}

void report_guarded_calls(Tally &tally) {
  cgraph_node *node;
  FOR_EACH_FUNCTION(node) {
    for (cgraph_edge *call = node->callees; call; call = call->next_callee) {
      if (!call->speculative || !guarded_statements.count(call->call_stmt))
        continue;
      tally.kept_guards++;
      if (dump_enabled_p())
        dump_printf_loc(MSG_OPTIMIZED_LOCATIONS,
                        dump_user_location_t::from_location_t(gimple_location(call->call_stmt)),
                        "lfcpa: call in %s: guarded direct call of %s%s\n",
                        (node->inlined_to ? node->inlined_to : node)->name(), call->callee->name(),
                        call->inline_failed ? "" : ", inlined");
    }
  }
}

} // namespace lfcpa
