#include "settings.h"

#include "capture/linker.h"

namespace lfcpa {
namespace {

// `lfcpa plugin-path` leaves a link to itself beside the plugin.
std::string default_solver(const std::string &plugin_path) {
  std::string beside = plugin_path.substr(0, plugin_path.rfind('/') + 1) + "lfcpa";
  return access(beside.c_str(), X_OK) == 0 ? beside : "lfcpa";
}

// The driver writes each option in single quotes, and a quote as '\''.
std::vector<std::string> split_driver_options(std::string_view text) {
  std::vector<std::string> options(1);
  bool quoted = false;
  for (size_t i = 0; i < text.size(); i++) {
    if (text[i] == '\'')
      quoted = !quoted;
    else if (!quoted && text[i] == ' ')
      options.emplace_back();
    else if (!quoted && text[i] == '\\' && i + 1 < text.size())
      options.back() += text[++i];
    else
      options.back() += text[i];
  }
  return options;
}

// GCC does not tell lto1 the name of the program. But lto1's parent is a second driver, which
// was started with the link's options in COLLECT_GCC_OPTIONS and then replaced them with its own.
std::optional<std::string> output_in_link_options() {
  constexpr std::string_view PREFIX = "COLLECT_GCC_OPTIONS=";
  std::ifstream variables("/proc/" + std::to_string(getppid()) + "/environ");
  for (std::string variable; std::getline(variables, variable, '\0');) {
    if (variable.rfind(PREFIX, 0) != 0)
      continue;
    auto options = split_driver_options(std::string_view(variable).substr(PREFIX.size()));
    std::string output = "a.out";
    for (size_t i = 0; i + 1 < options.size(); i++) {
      if (options[i].rfind("-fresolution=", 0) == 0)
        return std::nullopt; // Under -wrapper, the parent has the second driver's options.
      if (options[i] == "-o")
        output = options[++i];
    }
    return output;
  }
  return std::nullopt;
}

// Dump names follow the program's, except that they lose `.exe` and the `.out` of `a.out`.
std::string output_in_dump_name() {
  std::string name = dump_base_name;
  size_t base = lbasename(dump_base_name) - dump_base_name;
  name.erase(std::min(name.size(), name.find(flag_wpa ? ".wpa" : ".lto.o", base)));
  return strcmp(lbasename(name.c_str()), "a") == 0 ? name + ".out" : name;
}

bool is_device(const char *path) {
  struct stat status;
  return path && stat(path, &status) == 0 && S_ISCHR(status.st_mode);
}

// GCC names a unit's files after its source, without the folder. So where one command compiles
// `a/u.c` and `b/u.c`, this has the whole path.
std::string name_of_unit() {
  auto stem = [](const std::string &path) {
    std::string name = lbasename(path.c_str());
    return name.substr(0, name.rfind('.'));
  };
  auto is_twin = [&](const std::string &word) {
    std::string suffix = word.substr(std::min(word.size(), word.rfind('.'))) + " ";
    return word != main_input_filename && stem(word) == stem(main_input_filename) &&
           suffix.size() > 2 && strstr(".c .i .cc .cp .cxx .cpp .CPP .c++ .C .ii ", suffix.c_str());
  };
  std::string name = aux_base_name, path = main_input_filename;
  auto words = arguments_of_process(std::to_string(getppid()));
  if (std::none_of(words.begin(), words.end(), is_twin) || stem(path).size() > name.size())
    return name;
  name.resize(name.size() - stem(path).size());
  std::replace(path.begin(), path.end(), '/', '-');
  return name + path;
}

// The key and the value, if any, of each argument of the plugin. GCC's own list of them cuts a
// character off a value for each `=` in it.
std::vector<std::pair<std::string, const char *>> arguments_of(const plugin_name_args &plugin) {
  std::vector<std::pair<std::string, const char *>> arguments;
  std::string prefix = std::string(plugin.base_name) + "-";
  for (unsigned i = 0; i < save_decoded_options_count; i++) {
    const cl_decoded_option &option = save_decoded_options[i];
    if (option.opt_index != OPT_fplugin_arg_ || strncmp(option.arg, prefix.c_str(), prefix.size()))
      continue;
    const char *key = option.arg + prefix.size(), *equals = strchr(key, '=');
    arguments.emplace_back(std::string(key, strcspn(key, "=")), equals ? equals + 1 : nullptr);
  }
  return arguments;
}

// `LAST` or `FIRST-LAST`, as in -fdbg-cnt.
std::optional<std::pair<uint64_t, uint64_t>> parse_limit(std::string_view text) {
  auto number = [](std::string_view digits) {
    uint64_t value = 0;
    auto [end, error] = std::from_chars(digits.begin(), digits.end(), value);
    return error == std::errc() && end == digits.end() ? std::optional(value) : std::nullopt;
  };
  size_t dash = text.find('-');
  auto first = dash == text.npos ? 1 : number(text.substr(0, dash));
  auto last = number(dash == text.npos ? text : text.substr(dash + 1));
  return first && last ? std::optional(std::pair(*first, *last)) : std::nullopt;
}

} // namespace

std::optional<Settings> read_settings(const plugin_name_args &plugin) {
  Settings settings;
  settings.solver = default_solver(plugin.full_name);
  for (unsigned i = 0; i < save_decoded_options_count; i++)
    if (save_decoded_options[i].opt_index == OPT_fipa_pta)
      settings.without_ipa_pta = !save_decoded_options[i].value;
  for (const auto &[key, value] : arguments_of(plugin)) {
    if (key == "analysis" && value)
      settings.analysis = value;
    else if (key == "types" && value)
      settings.types = value;
    else if (key == "oracle" && !value)
      settings.oracle = true;
    else if (key == "models" && value)
      settings.models.push_back(value);
    else if (key == "keep" && value)
      settings.kept.insert(value);
    else if (key == "snapshot" && value)
      settings.snapshot = value;
    else if (key == "solver" && value)
      settings.solver = value;
    else if (key == "dump" || key.rfind("dump-", 0) == 0)
      settings.dump = key.substr(4) + (value ? std::string("=") + value : "");
    else if (key == "trace" && !value)
      settings.trace = true;
    else if (key == "feedback" && !value)
      settings.feedback = true;
    else if (key == "feedback" && *value)
      settings.feedback = true, settings.profile = value;
    else if (key == "feedback-untested" && !value)
      settings.feedback_untested = true;
    else if (key == "feedback-totals" && !value)
      settings.feedback_totals = true;
    else if (key == "feedback-limit" && value && parse_limit(value))
      settings.feedback_limit = parse_limit(value);
    else {
      error(
          "lfcpa: bad plugin argument %qs; the arguments are %s", key.c_str(),
          "analysis=NAME, dump[=FILE], feedback[=PROFILE], feedback-limit=[FIRST-]LAST, "
          "feedback-totals, feedback-untested, keep=FUNCTION, models=FILE, oracle, snapshot=FILE, "
          "solver=PROGRAM, trace and types=auto|trust|ignore|strict");
      return std::nullopt;
    }
  }
  return settings;
}

std::string default_snapshot_path() {
  if (!in_lto_p)
    return is_device(asm_file_name) ? "" : name_of_unit() + ".lfcpa";
  std::string output =
      linker_output().value_or(output_in_link_options().value_or(output_in_dump_name()));
  return is_device(output.c_str()) ? "" : output + ".lfcpa";
}

} // namespace lfcpa
