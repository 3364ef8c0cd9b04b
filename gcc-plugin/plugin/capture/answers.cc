#include "answers.h"

#include "../wire/process.h"
#include "oracle.h"

namespace lfcpa {
namespace {

opt_pass *gcc_pass;
// The compilation itself has run it.
bool gcc_pass_ran;

void on_gate(void *gate, void *settings) {
  // An earlier pass of the same name belongs to OpenACC.
  bool is_late_pta = current_pass && current_pass->type == SIMPLE_IPA_PASS &&
                     symtab->global_info_ready && strcmp(current_pass->name, "pta") == 0;
  if (!is_late_pta)
    return;
  gcc_pass = current_pass;
  gcc_pass_ran = *static_cast<bool *>(gate) &= !static_cast<const Settings *>(settings)->feedback;
}

// Returns its time in nanoseconds. The bodies are loaded by now, so that is all analysis.
uint64_t run_gcc_pass() {
  using Clock = std::chrono::steady_clock;
  current_pass = gcc_pass;
  set_dump_file(nullptr);
  if (!gcc_pass_ran)
    pass_init_dump_file(gcc_pass);
  Clock::time_point start = Clock::now();
  gcc_pass->execute(nullptr);
  return std::chrono::nanoseconds(Clock::now() - start).count();
}

// The variables of the set, and one more for all the memory that a flag stands for.
uint64_t count_targets(const pt_solution &set, const pt_solution &escaped) {
  auto_bitmap variables;
  bool has_more = false;
  for (const pt_solution *part :
       {&set, set.escaped ? &escaped : &set, set.ipa_escaped ? &ipa_escaped_pt : &set}) {
    has_more |= part->anything || part->nonlocal;
    if (part->vars)
      bitmap_ior_into(variables, part->vars);
  }
  return bitmap_count_bits(variables) + has_more;
}

// Over the pointers that are SSA names, since GCC keeps no others' sets.
uint64_t count_pairs(const Capture &capture) {
  uint64_t count = 0;
  for (const BodyOrigin &body : capture.bodies) {
    // GCC shares equal bitmaps.
    std::unordered_map<std::string, uint64_t> sizes;
    for (tree name : body.registers) {
      if (!name || !POINTER_TYPE_P(TREE_TYPE(name)))
        continue;
      if (!SSA_NAME_PTR_INFO(name)) {
        count++;
        continue;
      }
      const pt_solution &set = SSA_NAME_PTR_INFO(name)->pt;
      auto [size, added] = sizes.try_emplace({reinterpret_cast<const char *>(&set), sizeof set});
      if (added)
        size->second = count_targets(set, body.fn->gimple_df->escaped);
      count += size->second;
    }
  }
  return count;
}

class AnswerReader {
public:
  AnswerReader(const Capture &capture, std::optional<uint64_t> pass_nanoseconds) {
    bool is_interprocedural = pass_nanoseconds || gcc_pass_ran;
    for (tree object : capture.symbols)
      answers.symbols.push_back(object && DECL_P(object) ? variable(DECL_PT_UID(object)) : fresh());
    answers.ipa_escaped = set(is_interprocedural ? ipa_escaped_pt : pt_solution{});
    for (const BodyOrigin &origin : capture.bodies)
      answers.bodies.push_back(body(origin));
    answers.pass_nanoseconds = pass_nanoseconds;
    // LTO does not stream the sets of single functions.
    answers.origin = is_interprocedural ? messages::Origin::Interprocedural
                     : !optimize        ? messages::Origin::Unoptimized
                     : in_lto_p         ? messages::Origin::NotRun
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

void watch_gcc_pass(const char *plugin_name, const Settings &settings) {
  register_callback(plugin_name, PLUGIN_OVERRIDE_GATE, on_gate, const_cast<Settings *>(&settings));
}

messages::Answers ask_gcc(const Capture &capture, const Settings &settings,
                          std::optional<std::string> &trouble) {
  Copy copy;
  bool has_started = copy.start([&] {
    bool is_wanted = gcc_pass && optimize && !settings.without_ipa_pta;
    wire::Encoder out;
    out.put(
        AnswerReader(capture, is_wanted ? std::optional(run_gcc_pass()) : std::nullopt).answers);
    out.put(settings.oracle ? std::optional(ask_gcc_oracle(capture)) : std::nullopt);
    out.put(std::optional(count_pairs(capture)));
    return out.bytes;
  });
  std::string bytes;
  if (auto failure = has_started ? copy.finish(bytes) : "cannot start") {
    trouble = "the answers of GCC are missing, because the process that gets them " + *failure;
    return AnswerReader(capture, std::nullopt).answers;
  }
  wire::Decoder in(bytes);
  auto answers = in.next<messages::Answers>();
  in.get(answers.oracle);
  in.get(answers.pair_count);
  return answers;
}

} // namespace lfcpa
