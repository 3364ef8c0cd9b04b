#include "narrowing.h"

#include "gains.h"

namespace lfcpa {
namespace {

// The pointers, or the calls' sets, on which both analyses agree.
struct Group {
  pt_solution before, after;
  // Null if the solver knows nothing.
  const Objects *objects;
  bool is_of_calls;
  std::vector<pt_solution *> holders;
};

bool meet(const Objects &first, const Objects &second) {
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
  };
  result.vars_contains_nonlocal |= set.anything | set.nonlocal;
  absorb(set);
  if (set.escaped)
    absorb(cfun->gimple_df->escaped);
  result.anything = result.nonlocal = result.escaped = false;
  result.vars = BITMAP_GGC_ALLOC();
  return result;
}

bool has_all(const pt_solution &narrowed, const pt_solution &set) {
  return !set.anything && !set.nonlocal && !set.escaped &&
         (!set.vars || !bitmap_intersect_compl_p(set.vars, narrowed.vars));
}

bool has_static(const pt_solution &set, unsigned uid) {
  return set.anything || set.nonlocal || (set.vars && bitmap_bit_p(set.vars, uid)) ||
         (set.escaped && has_static(cfun->gimple_df->escaped, uid));
}

std::vector<tree> locals_in_memory() {
  std::vector<tree> locals{DECL_RESULT(cfun->decl)};
  for (tree parameter = DECL_ARGUMENTS(cfun->decl); parameter; parameter = DECL_CHAIN(parameter))
    locals.push_back(parameter);
  unsigned index;
  tree each;
  FOR_EACH_LOCAL_DECL(cfun, index, each) { locals.push_back(each); }
  auto is_out_of_reach = [](tree it) { return !it || is_global_var(it) || !may_be_aliased(it); };
  locals.erase(std::remove_if(locals.begin(), locals.end(), is_out_of_reach), locals.end());
  return locals;
}

// A pointer to the end of one variable may equal the address of the next, and then stand for it.
std::vector<tree> compared_variables() {
  std::set<tree> variables;
  auto add = [&](tree operand) {
    tree base = TREE_CODE(operand) == ADDR_EXPR ? get_base_address(TREE_OPERAND(operand, 0)) : NULL;
    if (base && SSA_VAR_P(base))
      variables.insert(base);
  };
  basic_block block;
  FOR_EACH_BB_FN(block, cfun) {
    for (auto at = gsi_start_bb(block); !gsi_end_p(at); gsi_next(&at))
      if (auto *test = dyn_cast<gcond *>(gsi_stmt(at)))
        add(gimple_cond_lhs(test)), add(gimple_cond_rhs(test));
      else if (auto *test = dyn_cast<gassign *>(gsi_stmt(at));
               test && TREE_CODE_CLASS(gimple_assign_rhs_code(test)) == tcc_comparison)
        add(gimple_assign_rhs1(test)), add(gimple_assign_rhs2(test));
  }
  return {variables.begin(), variables.end()};
}

class Narrower {
public:
  explicit Narrower(ProgramNotes &program) : statics(program.statics), notes(*program.of(cfun)) {}

  void run(Tally *tally) {
    auto facts = notes.read();
    compute_may_aliases();
    group_all(facts);
    for (Group &group : groups)
      if (group.objects)
        start(group);
    for (size_t later = 0; later < groups.size(); later++)
      for (size_t earlier = 0; earlier < later; earlier++)
        connect(groups[earlier], groups[later]);
    if (flag_checking)
      check_nothing_is_lost();

    auto gains = tally ? std::optional<Gains>(*tally) : std::nullopt;
    for (Group &group : groups)
      for (pt_solution *holder : group.holders)
        *holder = group.after;
    if (gains)
      gains->report();
  }

private:
  void group_all(const std::unordered_map<pt_solution *, const Objects *> &facts) {
    std::map<std::tuple<std::string, const Objects *, bool>, size_t> indices;
    for_each_set([&](pt_solution *set, bool is_of_call) {
      auto fact = facts.find(set);
      const Objects *objects = fact == facts.end() ? nullptr : fact->second;
      // GCC shares equal bitmaps. Unequal padding only costs a group.
      std::string bytes(reinterpret_cast<const char *>(set), sizeof *set);
      auto [entry, added] = indices.try_emplace({bytes, objects, is_of_call}, groups.size());
      if (added)
        groups.push_back({*set, *set, objects, is_of_call, {}});
      groups[entry->second].holders.push_back(set);
    });
  }

  // Keeps GCC's variables, since a statement may name them, but for those that the fact rules out.
  void start(Group &group) {
    group.after = emptied(group.before);
    auto keep = [&](tree variable) {
      if (pt_solution_includes(&group.before, variable))
        bitmap_set_bit(group.after.vars, DECL_PT_UID(variable));
    };
    for (uint32_t object : *group.objects)
      for (auto [at, end] = statics.equal_range(object); at != end; ++at)
        if (has_static(group.before, at->second))
          bitmap_set_bit(group.after.vars, at->second);
    // GCC makes new locals. And it gives up the frame for a tail call that touches none, though the
    // callee may still hold their addresses.
    for (tree local : locals) {
      auto object = notes.locals.find(DECL_UID(local));
      if (group.is_of_calls || object == notes.locals.end() ||
          std::binary_search(group.objects->begin(), group.objects->end(), object->second))
        keep(local);
    }
    std::for_each(compared.begin(), compared.end(), keep);
    // Pointers into different objects may be equal, and literals and functions are in no set. With
    // this flag, GCC decides no comparison by the set.
    group.after.vars_contains_interposable |= !has_all(group.after, group.before);
    // With two tokens it meets itself, and GCC does not take it for a must-alias.
    if (!pt_solution_empty_p(&group.before))
      for (unsigned token : {notes.new_token_for(group.objects), notes.new_token()})
        bitmap_set_bit(group.after.vars, token);
  }

  void connect(Group &first, Group &second) {
    if ((first.is_of_calls && second.is_of_calls) || (!first.objects && !second.objects) ||
        (first.objects && second.objects && !meet(*first.objects, *second.objects)) ||
        !pt_solutions_intersect(&first.before, &second.before) || share(first, second))
      return;
    unsigned token = notes.new_token();
    for (Group *group : {&first, &second}) {
      if (group->after.vars == group->before.vars) {
        group->after.vars = BITMAP_GGC_ALLOC();
        if (group->before.vars)
          bitmap_copy(group->after.vars, group->before.vars);
      }
      bitmap_set_bit(group->after.vars, token);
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

  const std::unordered_multimap<uint32_t, unsigned> &statics;
  Notes &notes;
  const std::vector<tree> locals = locals_in_memory(), compared = compared_variables();
  std::vector<Group> groups;
};

} // namespace

void narrow_sets(ProgramNotes &notes, Tally *tally) { Narrower(notes).run(tally); }

} // namespace lfcpa
