// The plugin's arguments, and the defaults that depend on how GCC was run.
#pragma once

#include "gcc.h"

namespace lfcpa {

struct Settings {
  std::string solver, analysis = "lfcpa", types = "auto";
  std::vector<std::string> models;
  // The functions that GCC must not inline, clone or merge.
  std::set<std::string> kept;
  // Where the snapshot goes, if an argument says so.
  std::optional<std::string> snapshot;
  // What would follow -fdump-ipa-lfcpa, which GCC 11 and 12 reject before they load plugins.
  std::optional<std::string> dump;
  bool trace = false, oracle = false;
  // GCC was given -fno-ipa-pta.
  bool without_ipa_pta = false;
  bool feedback = false, feedback_totals = false;
  // Give feedback even to a GCC that lfcpa has not been tested with.
  bool feedback_untested = false;
  std::optional<std::string> profile;
  // The numbers of the first and the last fact to apply.
  std::optional<std::pair<uint64_t, uint64_t>> feedback_limit;
};

// Reports an error and returns nothing if an argument is wrong.
std::optional<Settings> read_settings(const plugin_name_args &plugin);

// Beside the linker's output, or among a compilation's auxiliary files. Empty if the output is
// a device such as /dev/null.
std::string default_snapshot_path();

} // namespace lfcpa
