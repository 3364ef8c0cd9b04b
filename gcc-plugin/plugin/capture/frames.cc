#include "frames.h"

#include "../wire/wire.h"

namespace lfcpa {
namespace {

struct MachineCall {
  std::optional<std::string> callee;
  bool is_tail{};
  std::string file;
  uint32_t line{};
  LFCPA_FIELDS(callee, is_tail, file, line)
};

struct MachineFunction {
  std::string name;
  uint64_t bytes{};
  bool is_dynamic{}, has_assembly{}, is_disassembled{};
  std::vector<MachineCall> calls;
  std::vector<std::string> addressed;
  LFCPA_FIELDS(name, bytes, is_dynamic, has_assembly, is_disassembled, calls, addressed)
};

struct MachineCode {
  std::vector<MachineFunction> functions;
  std::optional<uint32_t> interrupt_bytes;
  std::vector<std::string> addressed_by_data;
  LFCPA_FIELDS(functions, interrupt_bytes, addressed_by_data)
} machine_code;

std::string emitted_name(const char *name) { return name + (*name == '*'); }

// An alias stands for its target. An ifunc's target is only its resolver, so it stands for itself.
std::string emitted_name(tree function) {
  symtab_node *node = symtab_node::get(function);
  while (node && node->alias && node->analyzed && !node->ifunc_resolver)
    node = node->get_alias_target();
  return emitted_name(IDENTIFIER_POINTER(DECL_ASSEMBLER_NAME(node ? node->decl : function)));
}

std::vector<std::string> functions_named_in(const_rtx pattern) {
  std::vector<std::string> names;
  subrtx_iterator::array_type room;
  FOR_EACH_SUBRTX(part, room, pattern, ALL) {
    if (!*part || !SYMBOL_REF_P(*part) || !SYMBOL_REF_FUNCTION_P(*part))
      continue;
    tree function = SYMBOL_REF_DECL(*part);
    names.push_back(function ? emitted_name(function) : emitted_name(XSTR(*part, 0)));
  }
  return names;
}

bool may_use_stack(const char *assembly) {
  static const std::set<std::string> WORDS = {"sp", "esp", "rsp", "r13", "msp", "psp", "bl", "blx"};
  static const std::set<std::string> JUMPS = {"jmp", "jmpq", "b", "bx", "br"};
  std::string text = assembly;
  for (char &letter : text)
    letter = ISALNUM(letter) ? TOLOWER(letter) : ' ';
  std::istringstream words(text);
  for (std::string last, word; words >> word; last = word) {
    // A label that starts with a digit is local.
    bool leaves = JUMPS.count(last) && !ISDIGIT(word[0]) && word != "lr";
    if (leaves || WORDS.count(word) || word.rfind("call", 0) == 0 || word.find("push") <= 1)
      return true;
  }
  return false;
}

bool has_assembly_on_stack(const_rtx pattern) {
  subrtx_iterator::array_type room;
  FOR_EACH_SUBRTX(part, room, pattern, ALL) {
    rtx_code code = *part ? GET_CODE(*part) : UNKNOWN;
    if ((code == ASM_INPUT || code == ASM_OPERANDS) && may_use_stack(XSTR(*part, 0)))
      return true;
  }
  return false;
}

// Tells whether GCC still knows if the call is direct.
bool add_call(MachineFunction &function, const rtx_insn *instruction) {
  expanded_location at =
      INSN_HAS_LOCATION(instruction) ? insn_location(instruction) : expanded_location{};
  MachineCall call{{}, SIBLING_CALL_P(instruction) != 0, at.file ? at.file : "", uint32_t(at.line)};
  rtx pattern = get_call_rtx_from(instruction);
  tree source = pattern && MEM_P(XEXP(pattern, 0)) ? MEM_EXPR(XEXP(pattern, 0)) : NULL_TREE;
  auto named = functions_named_in(pattern ? XEXP(pattern, 0) : PATTERN(instruction));
  if (!named.empty())
    call.callee = named.front();
  else if (source && TREE_CODE(source) == FUNCTION_DECL)
    call.callee = emitted_name(source);
  function.calls.push_back(call);
  return call.callee || source;
}

} // namespace

void record_frame() {
  MachineFunction function;
  function.name = emitted_name(cfun->decl);
  HOST_WIDE_INT pushed = 0;
  function.is_dynamic = !cfun->su || current_function_static_stack_size < 0 ||
                        current_function_has_unbounded_dynamic_stack_size ||
                        !current_function_pushed_stack_size.is_constant(&pushed);
  if (cfun->su)
    function.bytes = std::max<HOST_WIDE_INT>(current_function_static_stack_size, 0) + pushed +
                     current_function_dynamic_stack_size + uncounted_stack_bytes();
  function.has_assembly = crtl->profile || flag_split_stack;
  bool are_calls_known = true;
  std::set<std::string> named;
  for (rtx_insn *instruction = get_insns(); instruction; instruction = NEXT_INSN(instruction)) {
    if (!NONDEBUG_INSN_P(instruction))
      continue;
    function.has_assembly |= has_assembly_on_stack(PATTERN(instruction));
    if (CALL_P(instruction))
      are_calls_known &= add_call(function, instruction);
    else
      for (const std::string &name : functions_named_in(PATTERN(instruction)))
        named.insert(name);
  }
  // As with -mlong-calls, a direct call may go through a register.
  if (!are_calls_known)
    for (const std::string &name : named)
      function.calls.push_back({name, false, "", 0});
  machine_code.functions.push_back(std::move(function));
  if (auto bytes = interrupt_entry_bytes())
    machine_code.interrupt_bytes = std::max(*bytes, machine_code.interrupt_bytes.value_or(0));
}

bool write_frames(const char *path) {
  wire::Encoder encoder;
  encoder.put(machine_code);
  std::ofstream file(path, std::ios::binary);
  return bool(file << encoder.bytes << std::flush);
}

} // namespace lfcpa
