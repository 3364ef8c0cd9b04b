#include "linker.h"

namespace lfcpa {
namespace {

// Between the linker and lto1 there are lto-wrapper and a driver, and perhaps a `-wrapper`.
constexpr int FURTHEST_LINKER = 6;

// Empty if no near ancestor has loaded GCC's linker plugin.
std::vector<std::string> find_linker_arguments() {
  std::string process = std::to_string(getppid());
  for (int i = 0; in_lto_p && i < FURTHEST_LINKER; i++) {
    auto words = arguments_of_process(process);
    if (std::count(words.begin(), words.end(), "-plugin"))
      return words;
    std::ifstream status("/proc/" + process + "/status");
    while (status >> process && process != "PPid:") {
    }
    status >> process;
  }
  return {};
}

const std::vector<std::string> &linker_arguments() {
  static const auto words = find_linker_arguments();
  return words;
}

bool has_linker_option(std::initializer_list<const char *> starts) {
  for (const std::string &word : linker_arguments())
    for (const char *start : starts)
      if (word.rfind(start, 0) == 0)
        return true;
  return false;
}

// GCC keeps the linker's word on a name only if the IR defines it, so this reads the file again. A
// symbol's line is its number, its unit, the word and the name. The linker may also call a name
// that it defines itself prevailing.
std::unordered_set<std::string> names_defined_in_link() {
  std::unordered_set<std::string> names;
  for (unsigned i = 0; i < save_decoded_options_count; i++) {
    if (save_decoded_options[i].opt_index != OPT_fresolution_)
      continue;
    std::ifstream file(save_decoded_options[i].arg);
    for (std::string line, number, unit, word, name; std::getline(file, line);)
      if (std::istringstream(line) >> number >> unit >> word >> name &&
          (word == "RESOLVED_EXEC" || word == "PREEMPTED_REG" ||
           word.rfind("PREVAILING_DEF", 0) == 0))
        names.insert(name);
  }
  return names;
}

} // namespace

std::vector<std::string> arguments_of_process(const std::string &id) {
  std::ifstream line("/proc/" + id + "/cmdline");
  std::vector<char *> words;
  for (std::string word; std::getline(line, word, '\0');)
    words.push_back(xstrdup(word.c_str()));
  int count = words.size();
  words.push_back(nullptr);
  char **expanded = words.data();
  expandargv(&count, &expanded);
  return {expanded, expanded + count};
}

bool linker_may_define_symbols() {
  auto is_script = [](const std::string &word) {
    std::string suffix = word.substr(std::min(word.size(), word.rfind('.')));
    return suffix == ".ld" || suffix == ".lds" || suffix == ".x";
  };
  const auto &words = linker_arguments();
  return words.empty() || std::any_of(words.begin(), words.end(), is_script) ||
         has_linker_option(
             {"-T", "-dT", "--script", "--default-script", "--defsym", "-defsym", "@"});
}

bool linker_binds_within_library() {
  return has_linker_option({"-Bsymbolic", "--dynamic-list", "-dynamic-list"});
}

std::optional<std::string> linker_output() {
  const auto &words = linker_arguments();
  std::optional<std::string> output;
  for (size_t i = 0; i < words.size(); i++) {
    if ((words[i] == "-o" || words[i] == "--output") && i + 1 < words.size())
      output = words[++i];
    else if (words[i].rfind("--output=", 0) == 0)
      output = words[i].substr(strlen("--output="));
    else if (words[i].rfind("-o", 0) == 0)
      output = words[i].substr(2);
  }
  return output;
}

ir::Supplier supplier_of(tree decl) {
  static const auto defined = names_defined_in_link();
  static const bool is_scripted = !defined.empty() && linker_may_define_symbols();
  const char *name = DECL_EXTERNAL(decl) ? IDENTIFIER_POINTER(DECL_ASSEMBLER_NAME(decl)) : "";
  if (!defined.count(name + (*name == '*')))
    return ir::Supplier::Unknown;
  return is_scripted ? ir::Supplier::Linker : ir::Supplier::Object;
}

} // namespace lfcpa
