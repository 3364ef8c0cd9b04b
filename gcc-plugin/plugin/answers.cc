#include "answers.h"

namespace lfcpa {
namespace {

using Clock = std::chrono::steady_clock;

std::optional<Clock::time_point> pass_start;
std::optional<uint64_t> pass_nanoseconds;

void on_gate(void *gate, void *) {
  // An earlier pass of the same name belongs to OpenACC.
  bool is_late_pta = current_pass && current_pass->type == SIMPLE_IPA_PASS &&
                     symtab->global_info_ready && strcmp(current_pass->name, "pta") == 0;
  if (!is_late_pta || !*static_cast<bool *>(gate))
    return;
  load_bodies(); // The pass would do this first, but it is not analysis.
  pass_start = Clock::now();
}

class AnswerReader {
public:
  explicit AnswerReader(const Capture &capture) {
    for (tree object : capture.symbols)
      answers.symbols.push_back(object && DECL_P(object) ? variable(DECL_PT_UID(object)) : fresh());
    answers.ipa_escaped = set(pass_start ? ipa_escaped_pt : pt_solution{});
    for (const BodyOrigin &origin : capture.bodies)
      answers.bodies.push_back(body(origin));
    answers.pass_nanoseconds = pass_nanoseconds;
    answers.origin = pass_start  ? messages::Origin::Interprocedural
                     : !optimize ? messages::Origin::Unoptimized
                     : in_lto_p  ? messages::Origin::NotRun // LTO does not stream these sets.
                                 : messages::Origin::PerFunction;
  }

  messages::Answers answers;

private:
  messages::VariableId fresh() { return answers.variable_count++; }

  messages::VariableId variable(unsigned uid) {
    auto [entry, added] = variables.try_emplace(uid);
    if (added)
      entry->second = fresh();
    return entry->second;
  }

  messages::SetId set(const pt_solution &solution) {
    messages::Set result{bool(solution.anything),
                         bool(solution.nonlocal),
                         bool(solution.escaped),
                         bool(solution.ipa_escaped),
                         bool(solution.vars_contains_nonlocal),
                         bool(solution.vars_contains_escaped),
                         {}};
    // GCC shares equal bitmaps.
    wire::Encoder key;
    key.put(result);
    key.put(reinterpret_cast<uintptr_t>(solution.vars));
    auto [entry, added] = sets.try_emplace(key.bytes, answers.sets.size());
    if (!added)
      return entry->second;
    if (solution.vars) {
      unsigned uid;
      bitmap_iterator at;
      EXECUTE_IF_SET_IN_BITMAP(solution.vars, 0, uid, at) {
        result.variables.push_back(variable(uid));
      }
    }
    answers.sets.push_back(std::move(result));
    return entry->second;
  }

  messages::BodyAnswers body(const BodyOrigin &origin) {
    messages::BodyAnswers result;
    result.escaped = set(origin.fn->gimple_df->escaped);
    for (tree local : origin.locals)
      result.locals.push_back(variable(DECL_PT_UID(local)));
    std::set<ir::RegisterId> wanted;
    for (const DerefOrigin &deref : origin.derefs)
      if (deref.pointer)
        wanted.insert(*deref.pointer);
    for (const CallOrigin &call : origin.calls)
      if (call.result)
        wanted.insert(*call.result);
    for (ir::RegisterId id : wanted) {
      tree name = origin.registers[id];
      if (name && POINTER_TYPE_P(TREE_TYPE(name)) && SSA_NAME_PTR_INFO(name))
        result.pointers.emplace_back(id, set(SSA_NAME_PTR_INFO(name)->pt));
    }
    return result;
  }

  std::unordered_map<unsigned, messages::VariableId> variables;
  std::unordered_map<std::string, messages::SetId> sets;
};

} // namespace

void watch_gcc_pass(const char *plugin_name) {
  register_callback(plugin_name, PLUGIN_OVERRIDE_GATE, on_gate, nullptr);
  // GCC may collect garbage between that pass and ours, but not during it.
  auto on_collection = [](void *, void *) { stop_gcc_clock(); };
  register_callback(plugin_name, PLUGIN_GGC_START, on_collection, nullptr);
}

void stop_gcc_clock() {
  if (pass_start && !pass_nanoseconds)
    pass_nanoseconds = std::chrono::nanoseconds(Clock::now() - *pass_start).count();
}

messages::Answers read_gcc_answers(const Capture &capture) { return AnswerReader(capture).answers; }

} // namespace lfcpa
