// What instrumented code and the tracing runtime agree on. Both are built from one source tree.
#pragma once

#include <stdint.h>

// A target is a kind in its low bits, below an id or the address of a chain of calls.
enum { TARGET_FOREIGN, TARGET_STRING, TARGET_SYMBOL, TARGET_LOCAL, TARGET_BLOCK, TARGET_KINDS = 8 };

static inline uint64_t symbol_target(uint32_t symbol) {
  return (uint64_t)symbol * TARGET_KINDS + TARGET_SYMBOL;
}

static inline uint64_t local_target(uint32_t body, uint32_t local) {
  return ((uint64_t)body << 32 | local) * TARGET_KINDS + TARGET_LOCAL;
}

// The plugin defines `__lfcpa_program`, as an array of words with these members in order.
struct traced_program {
  uint64_t build_high, build_low, deref_count, call_count, symbol_count, body_count, static_count;
};

// `static_count` of these follow the program. Where they overlap, a later one wins.
struct traced_static {
  uint64_t start, size, target;
};

// Each instrumented function that calls or has objects keeps this many words for the runtime.
enum { FRAME_WORDS = 5 };
