// What the instrumented code of this executable or library calls.
//
// Each traced module has a copy of the runtime. A library hands its work to that of a traced
// executable, so that one trace knows the objects of both. Without one, it traces itself alone.
#include "runtime.h"

// clang-format off
#define FOR_EACH_HOOK(EACH)                                                                        \
  EACH(access) EACH(alloca) EACH(call) EACH(carved) EACH(enter) EACH(landed) EACH(leave)           \
  EACH(local) EACH(loop) EACH(restore_stack) EACH(returned) EACH(returned_through)                 \
  EACH(tail_call) EACH(thread_local)
// clang-format on

struct host {
  __typeof__(start_tracing) *start_tracing;
  __typeof__(add_module) *add_module;
  __typeof__(save) *save;
#define DECLARE(name) __typeof__(on_##name) *on_##name;
  FOR_EACH_HOOK(DECLARE)
};

// The number changes with `struct host`, and with all that its functions share with a library.
#define HOST __lfcpa_host_1

#ifdef LIBRARY
extern const struct host HOST __attribute__((weak, visibility("default")));
// Null unless the executable traces it.
static const struct module *guest;
#define FIRST(kind) (guest ? guest->first_##kind : 0)
#define RUN(name, ...)                                                                             \
  (guest ? HOST.on_##name(__VA_ARGS__) : tracing ? on_##name(__VA_ARGS__) : (void)0)
#else
#define DEFINE(name) on_##name,
__attribute__((visibility("default")))
const struct host HOST = {start_tracing, add_module, save, FOR_EACH_HOOK(DEFINE)};
#define FIRST(kind) 0
// Until tracing starts, thread-local storage may not exist yet.
#define RUN(name, ...) (tracing ? on_##name(__VA_ARGS__) : (void)0)
#endif

static void begin(int argument_count, char **arguments, char **variables) {
  (void)argument_count, (void)arguments;
  if (!&__lfcpa_program)
    return;
#ifdef LIBRARY
  if (&HOST && HOST.start_tracing(variables)) {
    latest_observations = allocate(__lfcpa_program.deref_count * sizeof *latest_observations);
    guest = HOST.add_module(&__lfcpa_program);
    return;
  }
#endif
  start_tracing(variables);
}

static void end(void) {
#ifdef LIBRARY
  if (guest)
    HOST.save();
#endif
  save();
}

#ifdef OWN_START
// The start files would define this, and run the constructors. The loader runs `.preinit_array`.
__attribute__((weak, visibility("hidden"))) void *__dso_handle;
__attribute__((used, section(".preinit_array"))) static __typeof__(begin) *const first = begin;
#else
// With priority 0, before every constructor and after every destructor.
__attribute__((used, section(".init_array.00000"))) static __typeof__(begin) *const first = begin;
__attribute__((used, section(".fini_array.00000"))) static __typeof__(end) *const last = end;
#endif

static uint64_t shifted(uint64_t target) {
  bool is_local = target % TARGET_KINDS == TARGET_LOCAL;
  return target + (is_local ? (uint64_t)FIRST(body) << 32 : FIRST(symbol)) * TARGET_KINDS;
}

#define HOOK __attribute__((visibility("hidden"))) void

HOOK __lfcpa_access(uint64_t deref, uint64_t address) {
  RUN(access, &latest_observations[deref], FIRST(deref) + deref, address);
}

HOOK __lfcpa_loop(uint64_t body, uint64_t header) { RUN(loop, FIRST(body) + body, header); }

HOOK __lfcpa_enter(struct frame *frame) { RUN(enter, frame); }

HOOK __lfcpa_leave(struct frame *frame) { RUN(leave, frame); }

HOOK __lfcpa_landed(struct frame *frame) { RUN(landed, frame); }

HOOK __lfcpa_local(struct frame *frame, uint64_t start, uint64_t size, uint64_t target) {
  RUN(local, frame, start, size, shifted(target));
}

HOOK __lfcpa_thread_local(uint64_t start, uint64_t size, uint64_t target) {
  RUN(thread_local, start, size, shifted(target));
}

HOOK __lfcpa_alloca(struct frame *frame, uint64_t start, uint64_t size, uint64_t call) {
  RUN(alloca, frame, start, size, FIRST(call) + call);
}

HOOK __lfcpa_restore_stack(struct frame *frame, uint64_t stack_pointer) {
  RUN(restore_stack, frame, stack_pointer);
}

HOOK __lfcpa_call(struct frame *frame, uint64_t call) { RUN(call, frame, FIRST(call) + call); }

HOOK __lfcpa_tail_call(uint64_t call) { RUN(tail_call, FIRST(call) + call); }

HOOK __lfcpa_returned(struct frame *frame, uint64_t call, uint64_t result) {
  RUN(returned, frame, FIRST(call) + call, result);
}

HOOK __lfcpa_returned_through(struct frame *frame, uint64_t call, uint64_t place) {
  RUN(returned_through, frame, FIRST(call) + call, place);
}

HOOK __lfcpa_carved(uint64_t body, uint64_t start, uint64_t size) {
  RUN(carved, FIRST(body) + body, start, size);
}
