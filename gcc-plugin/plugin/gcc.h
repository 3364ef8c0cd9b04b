// GCC's headers, and every difference between the versions of GCC that the plugin supports.
#pragma once

// GCC poisons names that the standard headers use, so those come first.
#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <chrono>
#include <cinttypes>
#include <climits>
#include <csignal>
#include <cstdint>
#include <cstring>
#include <fstream>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <sstream>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <unordered_map>
#include <unordered_set>
#include <utility>
#include <variant>
#include <vector>

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

// Each of these needs the ones before it.
// clang-format off
#include "gcc-plugin.h"
#include "plugin-version.h"
#include "tree.h"
#include "gimple.h"
#include "tree-pass.h"
#include "context.h"
#include "ssa.h"
#include "cgraph.h"
#include "diagnostic.h"
#include "fold-const.h"
#include "attribs.h"
#include "calls.h"
#include "varasm.h"
#include "stor-layout.h"
#include "opts.h"
#include "toplev.h"
#include "internal-fn.h"
#include "gimple-iterator.h"
#include "gimplify.h"
#include "gimplify-me.h"
#include "tree-cfg.h"
#include "tree-dfa.h"
#include "tree-eh.h"
#include "tree-into-ssa.h"
#include "alias.h"
#include "builtins.h"
#include "cfghooks.h"
#include "cfgloop.h"
#include "cfgloopmanip.h"
#include "cfgexpand.h"
#include "tree-ssa-loop.h"
#include "tree-ssa-loop-manip.h"
#include "tree-ssa-loop-niter.h"
#include "tree-scalar-evolution.h"
#include "alloc-pool.h"
#include "symbol-summary.h"
#include "sreal.h"
#if GCCPLUGIN_VERSION_MAJOR >= 14
#include "ipa-cp.h"
#endif
#include "ipa-prop.h"
#include "ipa-fnsummary.h"
#include "rtl.h"
#include "memmodel.h"
#include "emit-rtl.h"
#include "rtl-iter.h"
// clang-format on

#if GCCPLUGIN_VERSION_MAJOR < 11
#error "lfcpa needs GCC 11 or later"
#endif

namespace lfcpa {

#ifdef GNU_USER_TARGET_OS_CPP_BUILTINS
constexpr bool HAS_OPERATING_SYSTEM = true;
#else
constexpr bool HAS_OPERATING_SYSTEM = false;
#endif

// What the function that is being output puts on the stack, beyond GCC's figure for -fstack-usage.
inline uint64_t uncounted_stack_bytes() {
#if defined(TARGET_64BIT_MS_ABI)
  // On x86: the red zone, and the calls of thunks for retpolines and for the program counter.
  bool has_thunks = cfun->machine->indirect_branch_type != indirect_branch_keep ||
                    cfun->machine->function_return_type != indirect_branch_keep ||
                    (!TARGET_64BIT && flag_pic);
  return cfun->machine->frame.red_zone_size + (has_thunks ? 2 * UNITS_PER_WORD : 0);
#elif defined(ARM_FT_STACKALIGN)
  // On Arm: arguments that it pushes itself, libgcc's helpers for a switch, and a handler's
  // alignment.
  bool realigns = cfun->machine->func_type & ARM_FT_STACKALIGN;
  return crtl->args.pretend_args_size + (TARGET_THUMB1 || realigns ? 8 : 0);
#else
  return crtl->args.pretend_args_size;
#endif
}

// The most that the processor pushes before an interrupt handler. It is known for a Cortex-M.
inline std::optional<uint32_t> interrupt_entry_bytes() {
#ifdef ARM_FT_STACKALIGN
  // 8 words, or 26 with a floating-point unit, and one more for alignment.
  if (!arm_arch_notm && !use_cmse)
    return arm_float_abi == ARM_FLOAT_ABI_SOFT ? 36 : 108;
#endif
  return std::nullopt;
}

// Sets whether -Werror is in force, and returns whether it was.
inline bool exchange_werror(bool value) {
#if GCCPLUGIN_VERSION_MAJOR >= 14
  bool before = global_dc->warning_as_error_requested_p();
  global_dc->set_warning_as_error_requested(value);
  return before;
#else
  return std::exchange(global_dc->warning_as_error_requested, value);
#endif
}

// Whether the linker or the loader may pick another definition.
inline bool is_interposable(const symtab_node *node) {
#if GCCPLUGIN_VERSION_MAJOR >= 12
  return decl_replaceable_p(node->decl, node->semantic_interposition);
#else
  return decl_replaceable_p(node->decl);
#endif
}

// Calls `visit` with the text of each `asm` outside functions, and with each of its operands.
inline void for_each_toplevel_asm_part(const std::function<void(tree)> &visit) {
  for (auto *node = symtab->first_asm_symbol(); node; node = static_cast<asm_node *>(node->next)) {
    // From GCC 15 it may have operands.
    bool has_operands = TREE_CODE(node->asm_str) == ASM_EXPR;
    visit(has_operands ? ASM_STRING(node->asm_str) : node->asm_str);
    if (has_operands)
      for (tree list : {ASM_OUTPUTS(node->asm_str), ASM_INPUTS(node->asm_str)})
        for (; list; list = TREE_CHAIN(list))
          visit(TREE_VALUE(list));
  }
}

// Whether it only states what `[[assume]]` assumes. GCC never outputs such a function.
inline bool is_assumption([[maybe_unused]] const function *fn) {
#if GCCPLUGIN_VERSION_MAJOR >= 13
  return fn->assume_function;
#else
  return false;
#endif
}

} // namespace lfcpa
