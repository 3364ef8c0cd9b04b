#include "linker.h"

namespace lfcpa {
namespace {

// Between the linker and lto1 there are lto-wrapper and a driver, and perhaps a `-wrapper`.
constexpr int FURTHEST_LINKER = 6;

// Empty if no near ancestor has loaded GCC's linker plugin.
std::vector<std::string> linker_arguments() {
  std::string process = std::to_string(getppid());
  for (int i = 0; i < FURTHEST_LINKER; i++) {
    std::ifstream line("/proc/" + process + "/cmdline"), status("/proc/" + process + "/status");
    std::vector<std::string> words;
    for (std::string word; std::getline(line, word, '\0');)
      words.push_back(word);
    if (std::count(words.begin(), words.end(), "-plugin"))
      return words;
    while (status >> process && process != "PPid:") {
    }
    status >> process;
  }
  return {};
}

// Whether a script or an option may give an address a second name. Hidden arguments may.
bool may_define_symbols() {
  auto words = linker_arguments();
  auto defines = [](const std::string &word) {
    for (const char *start :
         {"-T", "-dT", "--script", "--default-script", "--defsym", "-defsym", "@"})
      if (word.rfind(start, 0) == 0)
        return true;
    std::string suffix = word.substr(std::min(word.size(), word.rfind('.')));
    return suffix == ".ld" || suffix == ".lds" || suffix == ".x";
  };
  return words.empty() || std::any_of(words.begin(), words.end(), defines);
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
          (word == "RESOLVED_EXEC" || word.rfind("PREVAILING_DEF", 0) == 0))
        names.insert(name);
  }
  return names;
}

} // namespace

std::optional<std::string> linker_output() {
  auto words = linker_arguments();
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
  static const bool is_scripted = !defined.empty() && may_define_symbols();
  const char *name = DECL_EXTERNAL(decl) ? IDENTIFIER_POINTER(DECL_ASSEMBLER_NAME(decl)) : "";
  if (!defined.count(name + (*name == '*')))
    return ir::Supplier::Unknown;
  return is_scripted ? ir::Supplier::Linker : ir::Supplier::Object;
}

} // namespace lfcpa
