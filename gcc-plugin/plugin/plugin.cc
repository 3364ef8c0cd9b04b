// The entry point: decides whether this run of GCC has a program to analyse, and adds the pass.
// gcc-plugin/src/lib.rs defines the macros that start with LFCPA_GCC.
#include "capture/answers.h"
#include "capture/capture.h"
#include "capture/frames.h"
#include "capture/symbols.h"
#include "optimise/narrowing.h"
#include "optimise/outline.h"
#include "optimise/versioning.h"
#include "settings.h"
#include "trace/instrument.h"
#include "wire/dump.h"
#include "wire/process.h"
#include "wire/solver.h"

#define LFCPA_EXPORT __attribute__((visibility("default")))

LFCPA_EXPORT int plugin_is_GPL_compatible;

namespace lfcpa {
namespace {

Settings settings;
bool is_feedback_withheld;
// Where `lfcpa cc --stack` wants the frames.
const char *frames_path;
Copy background;
Tally tally;
ProgramNotes notes;
HotLoops hot_loops;
// Why the profile, or a part of it, is not used. It waits, so that a link gives one warning.
std::optional<std::string> profile_trouble;

// The analysis is a bystander: even under -Werror, its trouble must not fail the build.
void warn(const std::optional<std::string> &message) {
  if (!message)
    return;
  bool werror = exchange_werror(false);
  warning_at(UNKNOWN_LOCATION, 0, "lfcpa: %s", message->c_str());
  exchange_werror(werror);
}

// False if the code only passes through on its way to a link, or is one partition of a program.
bool sees_final_code() { return !flag_generate_lto && !flag_ltrans && !flag_syntax_only; }

void note_untested_gcc() {
  inform(UNKNOWN_LOCATION, "lfcpa: this GCC is newer than any that lfcpa was tested with; %s",
         is_feedback_withheld ? "it gets no feedback without -fplugin-arg-lfcpa-feedback-untested"
                              : "check the results with --trace");
}

// A package manager may have rewritten the paths in the header's record of the configuration.
bool is_built_for(plugin_gcc_version *running) {
  plugin_gcc_version as_reported = gcc_version;
  as_reported.configuration_arguments = LFCPA_GCC_CONFIGURATION;
  return plugin_default_version_check(running, &gcc_version) ||
         plugin_default_version_check(running, &as_reported);
}

void on_start_unit(void *, void *) {
  // This tells `lfcpa cc` that the plugin has run, and will explain a missing snapshot itself.
  if (const char *witness = getenv("LFCPA_WITNESS"); witness && in_lto_p)
    unlink(witness);
  if (!sees_final_code() && !flag_wpa)
    return;
  if (frames_path)
    flag_stack_usage_info = true;
  if (!LFCPA_GCC_IS_TESTED)
    note_untested_gcc();
  if (!settings.snapshot)
    settings.snapshot = default_snapshot_path();
  struct stat status;
  if (lstat(settings.snapshot->c_str(), &status) == 0 && S_ISREG(status.st_mode))
    unlink(settings.snapshot->c_str()); // It describes a program that is being replaced.
  if (settings.trace && (!in_lto_p || POINTER_SIZE != 64)) {
    warn("nothing is traced, because tracing needs a link with -flto for a 64-bit target");
    settings.trace = false;
  }
  if (flag_wpa)
    warn("nothing is analysed, because this link splits the program into partitions; "
         "add -flto-partition=none");
}

// A model of an allocator applies to its calls, so those must stay as they are written.
void keep_functions(void *, void *) {
  cgraph_node *node;
  FOR_EACH_FUNCTION(node) {
    tree decl = node->decl, &attributes = DECL_ATTRIBUTES(decl);
    if (!settings.kept.count(source_name_of(decl)) || lookup_attribute("always_inline", attributes))
      continue;
    DECL_UNINLINABLE(decl) = true;
    for (const char *name : {"noinline", "noclone", "no_icf"})
      attributes = tree_cons(get_identifier(name), NULL_TREE, attributes);
  }
}

// Guards the profile's calls, and remembers its loops.
void follow_profile() {
  ProgramOutline outline(*settings.profile);
  messages::Reply reply =
      ask_solver(settings.solver, messages::encode_request(outline.message), "");
  if (!reply.plan || !outline.fits(*reply.plan)) {
    profile_trouble =
        "the profile is ignored: " + reply.failure.value_or("the solver sent no plan");
    return;
  }
  profile_trouble = reply.failure;
  for (const auto &call : reply.plan->calls)
    outline.guard(call, tally);
  hot_loops = HotLoops(outline.message, *reply.plan);
}

// Returns what went wrong, if anything.
std::optional<std::string> analyze() {
  Capture capture = capture_program();
  messages::Options options{*settings.snapshot,   settings.analysis, settings.models,
                            dump_file != nullptr, settings.types,    settings.trace,
                            settings.feedback};
  std::optional<std::string> trouble = profile_trouble;
  messages::Answers answers = ask_gcc(capture, settings, trouble);
  std::string request = encode_request(options, capture.program, answers, &capture.interface);
  Dump dump(dump_file);
  messages::Reply reply = ask_solver(settings.solver, request, options.snapshot,
                                     [&](std::string_view text) { dump.add_text(text); });
  dump.finish(reply, capture);
  if (settings.feedback &&
      !(reply.feedback && notes.attach(capture, std::move(*reply.feedback), tally))) {
    reply.failure = "no feedback is given: " + reply.failure.value_or("the solver sent no facts");
    hot_loops = {};
  }
  if (settings.trace && reply.build && !options.snapshot.empty())
    instrument(capture, *reply.build, reply.allocators);
  if (reply.failure && trouble && reply.build)
    return *reply.failure + "; " + *trouble;
  return reply.failure ? reply.failure : trouble;
}

void on_finish(void *, void *) {
  std::string warning;
  if (auto failure = background.finish(warning))
    warn("the process that captures the program " + *failure);
  else if (!warning.empty())
    warn(warning);
  if (frames_path && sees_final_code() && !write_frames(frames_path))
    warn("the frames cannot be saved");
  if (settings.feedback && settings.feedback_totals && sees_final_code())
    tally.print_totals();
}

const pass_data PASS_DATA = {SIMPLE_IPA_PASS, "lfcpa", OPTGROUP_IPA, TV_NONE, 0, 0, 0, 0, 0};

class Pass : public simple_ipa_opt_pass {
public:
  Pass() : simple_ipa_opt_pass(PASS_DATA, g) {}

  bool gate(function *) override { return sees_final_code() && !seen_error(); }

  unsigned execute(function *) override {
    if (settings.snapshot->empty() && !dump_file && !settings.feedback)
      return 0;
    // Loading the bodies this early changes the order in which GCC outputs functions. So unless
    // the code is to be changed anyway, that is left to a copy of the compiler.
    bool changes_code = settings.trace || settings.feedback;
    if (changes_code || !background.start([] { return analyze().value_or(""); }))
      warn(analyze());
    set_dump_file(nullptr); // GCC would add the bodies as they were before inlining.
    return 0;
  }
};

// A step among GCC's decisions on inlining.
class EarlyPass : public ipa_opt_pass_d {
public:
  EarlyPass(const char *name, void (*work)())
      : ipa_opt_pass_d({IPA_PASS, name, OPTGROUP_IPA, TV_NONE, 0, 0, 0, 0, 0}, g, nullptr, nullptr,
                       nullptr, nullptr, nullptr, nullptr, 0, nullptr, nullptr),
        work(work) {}

  bool gate(function *) override { return sees_final_code() && !seen_error(); }

  unsigned execute(function *) override {
    work();
    return 0;
  }

private:
  void (*work)();
};

// A step among those that optimise each function.
class FunctionPass : public gimple_opt_pass {
public:
  FunctionPass(const char *name, optgroup_flags_t group, bool (*applies)(), unsigned (*work)())
      : gimple_opt_pass({GIMPLE_PASS, name, group, TV_NONE, PROP_ssa, 0, 0, 0, 0}, g),
        applies(applies), work(work) {}

  bool gate(function *) override { return applies(); }

  unsigned execute(function *) override { return work(); }

private:
  bool (*applies)();
  unsigned (*work)();
};

class FramePass : public rtl_opt_pass {
public:
  FramePass()
      : rtl_opt_pass({RTL_PASS, "*lfcpa-frame", OPTGROUP_NONE, TV_NONE, 0, 0, 0, 0, 0}, g) {}

  unsigned execute(function *) override {
    record_frame();
    return 0;
  }
};

void add_pass(const char *plugin_name, opt_pass *pass, const char *neighbour,
              pass_positioning_ops side = PASS_POS_INSERT_BEFORE) {
  register_pass_info position{pass, neighbour, 1, side};
  register_callback(plugin_name, PLUGIN_PASS_MANAGER_SETUP, nullptr, &position);
}

// GCC computes no sets while `ipa_pta` is set.
unsigned narrow_and_hold(Tally *gains) {
  narrow_sets(notes, gains);
  cfun->gimple_df->ipa_pta = true;
  return 0;
}

// GCC computes a function's sets in two passes. Each gets narrowed ones instead.
void add_narrowing(const char *plugin_name) {
  auto has_facts = [] { return notes.of(cfun) != nullptr; };
  auto add = [&](const char *name, const char *gcc_name, unsigned (*work)()) {
    auto release = [] {
      cfun->gimple_df->ipa_pta = false;
      return 0u;
    };
    add_pass(plugin_name, new FunctionPass(name, OPTGROUP_IPA, has_facts, work), gcc_name);
    add_pass(plugin_name, new FunctionPass("*lfcpa-release", OPTGROUP_NONE, has_facts, release),
             gcc_name, PASS_POS_INSERT_AFTER);
  };
  add("lfcpa-alias", "alias", [] { return narrow_and_hold(&tally); });
  add("lfcpa-pre", "pre", [] { return narrow_and_hold(nullptr); });
}

void add_guards(const char *plugin_name) {
  // Calls must be direct before inlining. Loops wait until GCC has moved all that it can.
  add_pass(plugin_name, new EarlyPass("lfcpa-profile", follow_profile), "cp");
  auto report = [] { report_guarded_calls(tally); };
  add_pass(plugin_name, new EarlyPass("lfcpa-calls", report), "pure-const");
  auto has_loops = [] { return !hot_loops.empty(); };
  auto version = []() -> unsigned {
    return version_hot_loops(hot_loops, tally) ? TODO_cleanup_cfg : 0;
  };
  add_pass(plugin_name, new FunctionPass("lfcpa-loops", OPTGROUP_LOOP, has_loops, version), "pre");
}

} // namespace
} // namespace lfcpa

LFCPA_EXPORT int plugin_init(plugin_name_args *plugin, plugin_gcc_version *running) {
  if (!lfcpa::is_built_for(running)) {
    error("lfcpa: this plugin was built for another GCC (%s); get one for this GCC (%s) from %qs",
          gcc_version.basever, running->basever, "lfcpa plugin-path --gcc GCC");
    return 1;
  }
  auto settings = lfcpa::read_settings(*plugin);
  if (!settings)
    return 1;
  if (!LFCPA_GCC_IS_TESTED && !settings->feedback_untested) {
    lfcpa::is_feedback_withheld = std::exchange(settings->feedback, false);
    settings->profile.reset();
  }
  lfcpa::settings = *settings;
  lfcpa::tally.limit = settings->feedback_limit;
  lfcpa::tally.wants_totals = settings->feedback_totals;

  // Where GCC has -fipa-pta: after all inlining, and before each function's own passes.
  lfcpa::add_pass(plugin->base_name, new lfcpa::Pass, "simdclone");
  if (settings->feedback)
    lfcpa::add_narrowing(plugin->base_name);
  if (settings->profile)
    lfcpa::add_guards(plugin->base_name);
  lfcpa::frames_path = getenv("LFCPA_FRAMES");
  if (lfcpa::frames_path)
    lfcpa::add_pass(plugin->base_name, new lfcpa::FramePass, "final");
  if (settings->dump)
    g->get_dumps()->dump_switch_p(("ipa-lfcpa" + *settings->dump).c_str());
  register_callback(plugin->base_name, PLUGIN_START_UNIT, lfcpa::on_start_unit, nullptr);
  if (!settings->kept.empty())
    register_callback(plugin->base_name, PLUGIN_ALL_IPA_PASSES_START, lfcpa::keep_functions,
                      nullptr);
  register_callback(plugin->base_name, PLUGIN_FINISH, lfcpa::on_finish, nullptr);
  lfcpa::watch_gcc_pass(plugin->base_name, lfcpa::settings);
  return 0;
}
