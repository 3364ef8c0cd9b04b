// Numbers the traced modules of the process, and places their static objects.
#include "runtime.h"

// A library's literals count as one more symbol, after its last, so that they keep their module.
static uint64_t static_target(const struct module *module, uint64_t target) {
  if (target == TARGET_STRING && module != modules)
    target = symbol_target(module->program.symbol_count);
  return target + module->first_symbol * TARGET_KINDS;
}

static void place_statics(const struct module *module, const struct traced_static *each) {
  for (uint64_t left = module->program.static_count; left > 0; left--, each++) {
    if (!each->start)
      continue; // An undefined weak symbol.
    // The linker may merge equal constants and functions, libc gives some functions two names, and
    // each module has its own name for a symbol that it shares.
    uint64_t target = static_target(module, each->target);
    const struct object *other = place_object(new_object(), each->start, each->size, target);
    if (other && other->target != target &&
        (other->start == each->start || other->target == static_target(module, TARGET_STRING)))
      intern(&coincidences, target, other->target, sizeof(struct entry));
  }
}

// The loader starts one module at a time.
static const struct module *add_module(const struct traced_program *program) {
  struct module *module = allocate(sizeof *module), **end = &modules;
  module->program = *program;
  for (; *end; end = &(*end)->next) {
    module->first_deref += (*end)->program.deref_count;
    module->first_call += (*end)->program.call_count;
    module->first_symbol += (*end)->program.symbol_count + 1;
    module->first_body += (*end)->program.body_count;
  }
  STORE(*end, module);
  place_statics(module, (const struct traced_static *)(program + 1));
  return module;
}
