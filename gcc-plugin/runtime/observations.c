// Counts what each dereference reaches.
#include "runtime.h"

// Nothing is mapped this low, so such an access faults or is an `asm` operand that is not used.
enum { NULL_PAGE_BYTES = 4096 };

// glibc clears it before it starts the first thread. Older versions lack it.
extern char __libc_single_threaded __attribute__((weak));

static void forget_counts(void) {
  for (size_t i = 0; i < 1 << TABLE_BITS; i++) {
    for (struct entry *entry = observations.buckets[i]; entry; entry = entry->next)
      ((struct observation *)entry)->count = 0;
    for (struct entry *entry = loops.buckets[i]; entry; entry = entry->next)
      ((struct loop_entries *)entry)->count = 0;
  }
}

static uint64_t common_divisor(uint64_t a, uint64_t b) {
  while (b != 0) {
    uint64_t rest = a % b;
    a = b;
    b = rest;
  }
  return a;
}

static inline bool divides(uint64_t stride, uint64_t distance) {
  return (stride & (stride - 1) ? distance % stride : distance & (stride - 1)) == 0;
}

static void keep_offset(struct spread *spread, uint64_t offset) {
  uint64_t slot = ADD(spread->count, 1);
  if (slot < MAX_OFFSETS)
    STORE(spread->offsets[slot], offset);
}

// Returns whether the offset is among those that are kept exactly.
static bool keep_exactly(struct spread *spread, uint64_t offset) {
  uint64_t count = LOAD(spread->count);
  for (uint64_t i = 0; i < count && i < MAX_OFFSETS; i++)
    if (spread->offsets[i] == offset)
      return true;
  if (count >= EXACT_OFFSETS) {
    spread->overflowed = true;
    return false;
  }
  keep_offset(spread, offset);
  return true;
}

__attribute__((noinline)) static void add_new_offset(struct observation *seen, uint64_t offset) {
  uint64_t first = 0;
  if (!LOAD(seen->first_offset) && SWAP_IF(seen->first_offset, first, offset))
    return;
  first = seen->first_offset;
  struct spread *spread = LOAD(seen->spread);
  if (!spread) {
    struct spread *fresh = allocate(sizeof *fresh);
    fresh->lowest = fresh->highest = first;
    keep_offset(fresh, first);
    spread = SWAP_IF(seen->spread, spread, fresh) ? fresh : spread;
  }
  bool kept = !spread->overflowed && keep_exactly(spread, offset);
  for (uint64_t low = LOAD(spread->lowest); offset < low && !SWAP_IF(spread->lowest, low, offset);)
    ;
  for (uint64_t high = LOAD(spread->highest);
       offset > high && !SWAP_IF(spread->highest, high, offset);)
    ;
  uint64_t distance = offset > first ? offset - first : first - offset;
  for (uint64_t stride = LOAD(spread->stride); !divides(stride, distance);)
    if (SWAP_IF(spread->stride, stride, common_divisor(stride, distance))) {
      if (!kept)
        keep_offset(spread, offset);
      break;
    }
}

static inline void add_offset(struct observation *seen, uint64_t offset) {
  if (offset == seen->first_offset)
    return;
  const struct spread *spread = LOAD(seen->spread);
  if (!spread || !spread->overflowed || offset < spread->lowest || offset > spread->highest ||
      !divides(spread->stride, offset - spread->lowest))
    add_new_offset(seen, offset);
}

static inline void count_access(struct observation *seen) {
  if (&__libc_single_threaded && __libc_single_threaded)
    seen->count++;
  else
    ADD(seen->count, 1);
}

__attribute__((noinline)) static void observe(struct observation **latest, uint64_t deref,
                                              uint64_t address) {
  if (address < NULL_PAGE_BYTES)
    return;
  const struct object *object = object_at(address);
  uint64_t target = object ? object->target : TARGET_FOREIGN;
  struct observation *seen = LOAD(*latest);
  if (!seen || seen->key.second != target) {
    seen = (struct observation *)intern(&observations, deref, target, sizeof *seen);
    STORE(*latest, seen);
  }
  STORE(seen->object, object);
  count_access(seen);
  add_offset(seen, 1 + (target > TARGET_STRING ? address - object->start : 0));
}

// Most accesses go to the same object as the one before, and add nothing but a count. `latest` is
// the observation that the dereference last added to.
static void on_access(struct observation **latest, uint64_t deref, uint64_t address) {
  struct observation *seen = LOAD(*latest);
  const struct object *object = seen ? LOAD(seen->object) : NULL;
  if (!object || !contains(object, address) || object->hosts_others ||
      object->target != seen->key.second || object->target == TARGET_STRING)
    return observe(latest, deref, address);
  count_access(seen);
  add_offset(seen, 1 + address - object->start);
}

// Threads may lose counts here, which only a profile reads.
static void on_loop(uint64_t body, uint64_t header) {
  struct loop_entries *entries =
      (struct loop_entries *)intern(&loops, body, header, sizeof *entries);
  STORE(entries->count, LOAD(entries->count) + 1);
}
