#include "narrowing.h"

#include "gains.h"

namespace lfcpa {
namespace {

using messages::feedback::BodyFacts;
using messages::feedback::Pairs;
// The declarations of each of the solver's objects.
using Variables = std::unordered_multimap<uint32_t, tree>;

// The work grows with the square of this, so a function with more keeps GCC's sets.
constexpr size_t MOST_SETS = 500;

size_t count_sets(const BodyFacts &facts) {
  std::set<uint32_t> sets;
  for (const Pairs *pairs : {&facts.pointers, &facts.reads, &facts.writes})
    for (auto [holder, set] : *pairs)
      sets.insert(set);
  return sets.size();
}

// The pointers, or the calls' sets, on which both analyses agree.
struct Group {
  pt_solution before, after;
  // Null if the solver knows nothing.
  const messages::feedback::Set *objects;
  bool is_of_calls;
  // GCC takes a set of one variable for a must-alias, so such a set stays as it is.
  std::optional<unsigned> only_variable;
  std::vector<pt_solution *> holders;

  bool is_narrowed() const { return objects && !only_variable; }
};

bool meet(const messages::feedback::Set &first, const messages::feedback::Set &second) {
  for (auto a = first.begin(), b = second.begin(); a != first.end() && b != second.end();) {
    if (*a == *b)
      return true;
    *a < *b ? ++a : ++b;
  }
  return false;
}

// No variable, but all that the set says on whether its memory outlives the function or escapes.
pt_solution emptied(const pt_solution &set) {
  pt_solution result = set;
  auto absorb = [&](const pt_solution &part) {
    result.vars_contains_escaped |= part.anything | part.escaped | part.vars_contains_escaped;
    // This marks memory that outlives the function, and makes no two sets meet.
    result.vars_contains_escaped_heap |= part.anything | part.nonlocal |
                                         part.vars_contains_nonlocal |
                                         part.vars_contains_escaped_heap;
    result.vars_contains_restrict |= part.vars_contains_restrict;
    // This keeps GCC from deciding a comparison of which it knew nothing.
    result.vars_contains_interposable |= part.anything | part.vars_contains_interposable;
  };
  result.vars_contains_nonlocal |= set.anything | set.nonlocal;
  absorb(set);
  if (set.escaped)
    absorb(cfun->gimple_df->escaped);
  if (set.ipa_escaped)
    absorb(ipa_escaped_pt);
  result.anything = result.nonlocal = result.escaped = result.ipa_escaped = false;
  result.vars = BITMAP_GGC_ALLOC();
  return result;
}

// Sets never meet across functions, so all functions use the same tokens.
unsigned token(size_t index) {
  static std::vector<unsigned> tokens;
  while (tokens.size() <= index)
    tokens.push_back(allocate_decl_uid());
  return tokens[index];
}

class Narrower {
public:
  Narrower(const std::vector<messages::feedback::Set> &sets, const Variables &statics, Tally &tally)
      : sets(sets), statics(statics), tally(tally) {}

  void run(const BodyOrigin &origin, const BodyFacts &facts) {
    if (count_sets(facts) > MOST_SETS)
      return;
    admit(origin, facts);
    if (known.empty())
      return;
    if (!cfun->gimple_df->ipa_pta)
      compute_may_aliases();
    group_all();
    for (auto [local, object] : facts.locals)
      locals.emplace(object, origin.locals[local]);
    for (Group &group : groups)
      start(group);
    for (size_t later = 0; later < groups.size(); later++)
      for (size_t earlier = 0; earlier < later; earlier++)
        connect(groups[earlier], groups[later]);
    if (flag_checking)
      check_nothing_is_lost();

    Gains gains(tally);
    for (Group &group : groups)
      for (pt_solution *holder : group.holders)
        *holder = group.after;
    cfun->gimple_df->ipa_pta = true; // Or GCC would compute its own sets again.
    gains.report();
  }

private:
  void admit(const BodyOrigin &origin, const BodyFacts &facts) {
    for (auto [id, set] : facts.pointers) {
      tree name = origin.registers[id];
      if (name && POINTER_TYPE_P(TREE_TYPE(name)) &&
          tally.admit(Tally::POINTER, cfun->decl, gimple_location(SSA_NAME_DEF_STMT(name))))
        known[&get_ptr_info(name)->pt] = &sets[set];
    }
    std::unordered_map<ir::CallId, gcall *> calls;
    for (const CallOrigin &call : origin.calls)
      calls[call.id] = call.statement;
    auto admit_calls = [&](const Pairs &pairs, Tally::Kind kind, pt_solution *(*set_of)(gcall *)) {
      for (auto [id, set] : pairs)
        if (gcall *call = calls[id]; call && tally.admit(kind, cfun->decl, gimple_location(call)))
          known[set_of(call)] = &sets[set];
    };
    admit_calls(facts.reads, Tally::READS, gimple_call_use_set);
    admit_calls(facts.writes, Tally::WRITES, gimple_call_clobber_set);
  }

  void group_all() {
    std::unordered_map<std::string, size_t> indices;
    auto add = [&](pt_solution *set, bool is_of_call) {
      auto fact = known.find(set);
      auto *objects = fact == known.end() ? nullptr : fact->second;
      // GCC shares equal bitmaps. Unequal padding only costs a group.
      std::string key(reinterpret_cast<const char *>(set), sizeof *set);
      key += std::to_string(reinterpret_cast<uintptr_t>(objects)) + (is_of_call ? "c" : "p");
      auto [entry, added] = indices.try_emplace(key, groups.size());
      if (added) {
        groups.push_back({*set, *set, objects, is_of_call, std::nullopt, {}});
        if (unsigned uid; objects && !is_of_call && pt_solution_singleton_or_null_p(set, &uid))
          groups.back().only_variable = uid;
      }
      groups[entry->second].holders.push_back(set);
    };
    unsigned index;
    tree name;
    FOR_EACH_SSA_NAME(index, name, cfun) {
      if (POINTER_TYPE_P(TREE_TYPE(name)) && SSA_NAME_PTR_INFO(name))
        add(&SSA_NAME_PTR_INFO(name)->pt, false);
    }
    basic_block block;
    FOR_EACH_BB_FN(block, cfun) {
      for (auto at = gsi_start_bb(block); !gsi_end_p(at); gsi_next(&at))
        if (auto *call = dyn_cast<gcall *>(gsi_stmt(at))) {
          add(gimple_call_use_set(call), true);
          add(gimple_call_clobber_set(call), true);
        }
    }
  }

  // Keeps the variables that both analyses find, since a statement may name them.
  void start(Group &group) {
    if (!group.is_narrowed())
      return;
    group.after = emptied(group.before);
    for (uint32_t object : *group.objects)
      for (const Variables *variables : {&statics, &std::as_const(locals)})
        for (auto [at, end] = variables->equal_range(object); at != end; ++at)
          if (pt_solution_includes(&group.before, at->second))
            bitmap_set_bit(group.after.vars, DECL_PT_UID(at->second));
    // With two tokens it meets itself, and is no must-alias.
    if (!group.is_of_calls && !pt_solution_empty_p(&group.before))
      for (int i = 0; i < 2; i++)
        bitmap_set_bit(group.after.vars, token(tokens_used++));
  }

  void connect(Group &first, Group &second) {
    if ((first.is_of_calls && second.is_of_calls) ||
        (!first.is_narrowed() && !second.is_narrowed()) ||
        (first.objects && second.objects && !meet(*first.objects, *second.objects)) ||
        !pt_solutions_intersect(&first.before, &second.before) || share(first, second))
      return;
    auto variable = first.only_variable ? first.only_variable : second.only_variable;
    unsigned uid = variable ? *variable : token(tokens_used++);
    for (Group *group : {&first, &second}) {
      if (group->only_variable)
        continue;
      if (group->after.vars == group->before.vars) {
        group->after.vars = BITMAP_GGC_ALLOC();
        if (group->before.vars)
          bitmap_copy(group->after.vars, group->before.vars);
      }
      bitmap_set_bit(group->after.vars, uid);
    }
  }

  static bool share(Group &first, Group &second) {
    return pt_solutions_intersect(&first.after, &second.after);
  }

  // To GCC a set of functions is empty, and does not even meet itself.
  void check_nothing_is_lost() {
    for (Group &first : groups)
      for (Group &second : groups)
        if (!first.is_of_calls && !pt_solution_empty_p(&first.before) &&
            !pt_solution_empty_p(&second.before) && share(first, second) &&
            !pt_solutions_intersect(&first.before, &second.before)) {
          for (pt_solution *set : {&first.before, &second.before, &first.after, &second.after})
            debug(set), fputc('\n', stderr);
          internal_error("lfcpa: feedback lost what GCC knew in %qD", cfun->decl);
        }
  }

  const std::vector<messages::feedback::Set> &sets;
  const Variables &statics;
  Tally &tally;
  Variables locals;
  std::unordered_map<pt_solution *, const messages::feedback::Set *> known;
  std::vector<Group> groups;
  size_t tokens_used = 0;
};

// An alias of a variable has a declaration of its own.
Variables static_variables(const Capture &capture, const Pairs &objects) {
  Variables variables;
  std::unordered_map<tree, uint32_t> object_of;
  for (auto [symbol, object] : objects)
    if (tree decl = capture.symbols[symbol]; decl && DECL_P(decl))
      object_of.emplace(decl, object), variables.emplace(object, decl);
  varpool_node *node;
  FOR_EACH_VARIABLE(node) {
    auto target = object_of.find(node->ultimate_alias_target()->decl);
    if (target != object_of.end() && target->first != node->decl)
      variables.emplace(target->second, node->decl);
  }
  return variables;
}

bool fit(const Capture &capture, const messages::feedback::Facts &facts) {
  auto within = [](const Pairs &pairs, size_t firsts, size_t seconds) {
    return std::all_of(pairs.begin(), pairs.end(), [&](const auto &pair) {
      return std::get<0>(pair) < firsts && std::get<1>(pair) < seconds;
    });
  };
  bool fits = facts.bodies.size() == capture.bodies.size() &&
              within(facts.variables, capture.symbols.size(), SIZE_MAX);
  for (size_t id = 0, sets = facts.sets.size(); fits && id < facts.bodies.size(); id++) {
    const BodyFacts &body = facts.bodies[id];
    fits = within(body.locals, capture.bodies[id].locals.size(), SIZE_MAX) &&
           within(body.pointers, capture.bodies[id].registers.size(), sets) &&
           within(body.reads, capture.call_count, sets) &&
           within(body.writes, capture.call_count, sets);
  }
  return fits;
}

} // namespace

bool narrow_sets(const Capture &capture, const messages::feedback::Facts &facts, Tally &tally) {
  if (!fit(capture, facts))
    return false;
  Variables statics = static_variables(capture, facts.variables);
  for (size_t id = 0; id < capture.bodies.size(); id++) {
    push_cfun(capture.bodies[id].fn);
    if (optimize && flag_tree_pta)
      Narrower(facts.sets, statics, tally).run(capture.bodies[id], facts.bodies[id]);
    pop_cfun();
  }
  return true;
}

} // namespace lfcpa
