// Names a block by the call that allocated it and the calls that then returned it.
#include "runtime.h"

static struct table chains;

static const struct entry *chain_of(uint64_t target) {
  return (const struct entry *)(target - TARGET_BLOCK);
}

static uint64_t block_target(const struct entry *before, uint64_t call) {
  return (uint64_t)intern(&chains, (uint64_t)before, call, sizeof *before) + TARGET_BLOCK;
}

static void place_block(struct object *block, uint64_t start, uint64_t size, uint64_t call) {
  place_object(block, start, size, block_target(NULL, call));
  block->allocator = &this_thread;
  block->serial = ++this_thread.blocks_allocated;
}

// Until the call that allocated it hands it out, a block's chain starts with that call twice.
static void mark_as_kept(struct object *block) {
  const struct entry *chain = chain_of(block->target);
  block->target = block_target(chain, chain->second);
}

// Under recursion a call may return one block many times. The chain keeps the first time of each
// call, and the very last call.
static void extend_chain(struct object *block, uint64_t call) {
  const struct entry *chain = chain_of(block->target);
  const struct entry *before_last = (const struct entry *)chain->first;
  bool last_is_repeat = false;
  int length = 1;
  for (const struct entry *link = before_last; link; link = (const struct entry *)link->first) {
    last_is_repeat |= link->second == chain->second;
    length++;
  }
  bool stays_kept = length == 2 && chain->second != call;
  if (last_is_repeat && !stays_kept)
    chain = before_last;
  if (chain->second == call)
    block->target = (uint64_t)chain + TARGET_BLOCK;
  else if (last_is_repeat || length < MAX_CHAIN)
    block->target = block_target(chain, call);
}
