#include "notes.h"

namespace lfcpa {
namespace {

using messages::feedback::BodyFacts;
using messages::feedback::Pairs;

// The work grows with the square of this, so a function with more keeps GCC's sets.
constexpr size_t MOST_SETS = 500;

size_t count_sets(const BodyFacts &facts) {
  std::set<uint32_t> sets;
  for (const Pairs *pairs : {&facts.pointers, &facts.reads, &facts.writes})
    for (auto [holder, set] : *pairs)
      sets.insert(set);
  return sets.size();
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

void for_each_set(const std::function<void(pt_solution *, bool)> &visit) {
  unsigned index;
  tree name;
  FOR_EACH_SSA_NAME(index, name, cfun) {
    if (POINTER_TYPE_P(TREE_TYPE(name)))
      visit(&get_ptr_info(name)->pt, false);
  }
  basic_block block;
  FOR_EACH_BB_FN(block, cfun) {
    for (auto at = gsi_start_bb(block); !gsi_end_p(at); gsi_next(&at))
      if (auto *call = dyn_cast<gcall *>(gsi_stmt(at))) {
        visit(gimple_call_use_set(call), true);
        visit(gimple_call_clobber_set(call), true);
      }
  }
}

// Sets never meet across functions, so all functions use the same tokens.
unsigned Notes::new_token() {
  static std::vector<unsigned> tokens;
  if (tokens.size() == tokens_used)
    tokens.push_back(allocate_decl_uid());
  return tokens[tokens_used++];
}

unsigned Notes::new_token_for(const Objects *fact) {
  return facts.emplace(new_token(), fact).first->first;
}

std::unordered_map<pt_solution *, const Objects *> Notes::read() const {
  std::unordered_map<bitmap, const Objects *> fact_in{{nullptr, nullptr}};
  std::unordered_map<pt_solution *, const Objects *> found;
  for_each_set([&](pt_solution *set, bool) {
    auto [entry, added] = fact_in.try_emplace(set->vars);
    unsigned uid;
    bitmap_iterator at;
    if (added)
      EXECUTE_IF_SET_IN_BITMAP(set->vars, 0, uid, at) {
        if (auto fact = facts.find(uid); fact != facts.end())
          entry->second = fact->second;
      }
    if (entry->second)
      found[set] = entry->second;
  });
  return found;
}

bool ProgramNotes::attach(const Capture &capture, messages::feedback::Facts facts, Tally &tally) {
  if (!fit(capture, facts))
    return false;
  sets = std::move(facts.sets);
  add_statics(capture, facts.variables);
  for (size_t id = 0; id < capture.bodies.size(); id++) {
    push_cfun(capture.bodies[id].fn);
    if (optimize && flag_tree_pta && count_sets(facts.bodies[id]) <= MOST_SETS)
      attach(capture.bodies[id], facts.bodies[id], tally);
    pop_cfun();
  }
  return true;
}

void ProgramNotes::attach(const BodyOrigin &origin, const BodyFacts &facts, Tally &tally) {
  Notes notes;
  std::unordered_map<uint32_t, bitmap> tokens;
  // Beside `anything`, the token tells GCC nothing.
  auto note = [&](pt_solution *set, uint32_t fact) {
    bitmap &token = tokens[fact];
    if (!token)
      bitmap_set_bit(token = BITMAP_GGC_ALLOC(), notes.new_token_for(&sets[fact]));
    set->anything = true;
    set->vars = token;
  };
  for (auto [id, fact] : facts.pointers) {
    tree name = origin.registers[id];
    if (name && POINTER_TYPE_P(TREE_TYPE(name)) &&
        tally.admit(Tally::POINTER, cfun->decl, gimple_location(SSA_NAME_DEF_STMT(name))))
      note(&get_ptr_info(name)->pt, fact);
  }
  std::unordered_map<ir::CallId, gcall *> calls;
  for (const CallOrigin &call : origin.calls)
    calls[call.id] = call.statement;
  auto note_calls = [&](const Pairs &pairs, Tally::Kind kind, pt_solution *(*set_of)(gcall *)) {
    for (auto [id, fact] : pairs)
      if (gcall *call = calls[id]; call && tally.admit(kind, cfun->decl, gimple_location(call)))
        note(set_of(call), fact);
  };
  note_calls(facts.reads, Tally::READS, gimple_call_use_set);
  note_calls(facts.writes, Tally::WRITES, gimple_call_clobber_set);
  if (tokens.empty())
    return;
  // A pointer without a set would take that of one that it replaces.
  for_each_set([](pt_solution *, bool) {});
  for (auto [local, object] : facts.locals)
    notes.locals.emplace(DECL_UID(origin.locals[local]), object);
  functions.emplace(DECL_UID(cfun->decl), std::move(notes));
}

// An alias has a declaration of its own, to which GCC may yet give the DECL_UID of its target.
void ProgramNotes::add_statics(const Capture &capture, const Pairs &objects) {
  std::unordered_map<tree, uint32_t> object_of;
  std::set<std::pair<uint32_t, unsigned>> numbers;
  auto add = [&](uint32_t object, tree decl) {
    numbers.insert({{object, DECL_UID(decl)}, {object, DECL_PT_UID(decl)}});
  };
  for (auto [symbol, object] : objects)
    if (tree decl = capture.symbols[symbol]; decl && DECL_P(decl))
      object_of.emplace(decl, object), add(object, decl);
  varpool_node *node;
  FOR_EACH_VARIABLE(node) {
    if (auto target = object_of.find(node->ultimate_alias_target()->decl);
        target != object_of.end())
      add(target->second, node->decl);
  }
  statics.insert(numbers.begin(), numbers.end());
}

Notes *ProgramNotes::of(function *fn) {
  auto found = functions.find(DECL_UID(fn->decl));
  return found == functions.end() ? nullptr : &found->second;
}

} // namespace lfcpa
