// Writes the trace of protocol/src/trace.rs, while other threads may still be adding to it.
#include "runtime.h"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { TRACE_VERSION = 3, TARGET_CARVED = 5, FRAME_HEAD_BYTES = 12 };

struct buffer {
  uint8_t *bytes;
  size_t size, capacity;
};

static void discard(struct buffer *out) {
  if (out->bytes)
    syscall(SYS_munmap, out->bytes, out->capacity);
}

static void put_byte(struct buffer *out, uint8_t byte) {
  if (out->size == out->capacity) {
    size_t capacity = out->capacity ? 2 * out->capacity : 1 << 16;
    uint8_t *bytes = map_zeroed(capacity);
    for (size_t i = 0; i < out->size; i++)
      bytes[i] = out->bytes[i];
    discard(out);
    out->bytes = bytes;
    out->capacity = capacity;
  }
  out->bytes[out->size++] = byte;
}

static void put_text(struct buffer *out, const char *text) {
  while (*text)
    put_byte(out, *text++);
}

static void put_number(struct buffer *out, uint64_t value, int size) {
  for (int i = 0; i < size; i++)
    put_byte(out, value >> 8 * i);
}

// Returns the position of a 64-bit length that `set_length` fills in later.
static size_t reserve_length(struct buffer *out) {
  put_number(out, 0, 8);
  return out->size - 8;
}

static void set_length(struct buffer *out, size_t position, uint64_t length) {
  for (int i = 0; i < 8; i++)
    out->bytes[position + i] = length >> 8 * i;
}

static size_t open_frame(struct buffer *out, const char *tag) {
  put_text(out, tag);
  reserve_length(out);
  return out->size - FRAME_HEAD_BYTES;
}

// Ends the frame with its CRC-32, as in zlib.
static void close_frame(struct buffer *out, size_t start) {
  set_length(out, start + 4, out->size - start - FRAME_HEAD_BYTES);
  uint32_t remainders[256], sum = ~0u;
  for (uint32_t byte = 0; byte < 256; byte++) {
    uint32_t bits = byte;
    for (int i = 0; i < 8; i++)
      bits = bits >> 1 ^ (bits & 1 ? 0xedb88320 : 0);
    remainders[byte] = bits;
  }
  for (size_t i = start; i < out->size; i++)
    sum = sum >> 8 ^ remainders[(sum ^ out->bytes[i]) & 0xff];
  put_number(out, ~sum, 4);
}

// Returns the number of calls in the chain.
static uint64_t put_chain(struct buffer *out, const struct entry *chain) {
  if (chain->second >= CARVED_BY)
    return 0;
  uint64_t before = chain->first ? put_chain(out, (const struct entry *)chain->first) : 0;
  put_number(out, chain->second, 4);
  return before + 1;
}

static void put_target(struct buffer *out, uint64_t target) {
  uint64_t kind = target % TARGET_KINDS, id = target / TARGET_KINDS;
  const struct entry *origin = kind == TARGET_BLOCK ? chain_of(target) : NULL;
  while (origin && origin->first)
    origin = (const struct entry *)origin->first;
  bool is_carved = origin && origin->second >= CARVED_BY;
  put_number(out, is_carved ? TARGET_CARVED : kind, 4);
  if (is_carved)
    put_number(out, origin->second - CARVED_BY, 4);
  if (kind == TARGET_LOCAL)
    put_number(out, id >> 32, 4);
  if (kind == TARGET_LOCAL || kind == TARGET_SYMBOL)
    put_number(out, id, 4);
  if (kind == TARGET_BLOCK) {
    size_t length = reserve_length(out);
    set_length(out, length, put_chain(out, chain_of(target)));
  }
}

// Returns how many it wrote: none for a slot that another thread has yet to fill.
static uint64_t put_offset(struct buffer *out, uint64_t stored) {
  if (stored)
    put_number(out, stored - 1, 8);
  return stored != 0;
}

static bool put_observation(struct buffer *out, const struct entry *entry) {
  const struct observation *seen = (const struct observation *)entry;
  if (!LOAD(seen->count) || !LOAD(seen->first_offset))
    return false;
  put_number(out, entry->first, 4);
  put_target(out, entry->second);
  put_number(out, seen->count, 8);
  const struct spread *spread = LOAD(seen->spread);
  bool overflowed = spread && spread->overflowed;
  size_t length = reserve_length(out);
  uint64_t count = spread ? 0 : put_offset(out, seen->first_offset);
  for (int i = 0; spread && i < MAX_OFFSETS; i++)
    count += put_offset(out, LOAD(spread->offsets[i]));
  if (overflowed) {
    count += put_offset(out, LOAD(spread->lowest));
    count += put_offset(out, LOAD(spread->highest));
  }
  set_length(out, length, count);
  put_byte(out, !overflowed);
  return true;
}

static bool put_pair(struct buffer *out, const struct entry *entry) {
  put_target(out, entry->first);
  put_target(out, entry->second);
  return true;
}

static bool put_loop(struct buffer *out, const struct entry *entry) {
  put_number(out, entry->first, 4);
  put_number(out, entry->second, 4);
  put_number(out, LOAD(((const struct loop_entries *)entry)->count), 8);
  return true;
}

static void put_table(struct buffer *out, struct table *table,
                      bool (*put_entry)(struct buffer *, const struct entry *)) {
  size_t length = reserve_length(out);
  uint64_t count = 0;
  for (size_t i = 0; i < 1 << TABLE_BITS; i++)
    for (const struct entry *entry = LOAD(table->buckets[i]); entry; entry = entry->next)
      count += put_entry(out, entry);
  set_length(out, length, count);
}

static void put_modules(struct buffer *out) {
  size_t length = reserve_length(out);
  uint64_t count = 0;
  for (const struct module *each = LOAD(modules); each; each = LOAD(each->next), count++) {
    put_number(out, each->program.build_high, 8);
    put_number(out, each->program.build_low, 8);
    put_number(out, each->program.deref_count, 4);
    put_number(out, each->program.call_count, 4);
    put_number(out, each->program.symbol_count, 4);
    put_number(out, each->program.body_count, 4);
  }
  set_length(out, length, count);
}

static bool write_file(const char *path, const struct buffer *contents) {
  long file = syscall(SYS_openat, AT_FDCWD, path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  if (file < 0)
    return false;
  size_t done = 0;
  while (done < contents->size) {
    long count = syscall(SYS_write, file, contents->bytes + done, contents->size - done);
    if (count <= 0)
      break;
    done += count;
  }
  return syscall(SYS_close, file) == 0 && done == contents->size;
}

static bool write_trace(const char *path) {
  struct buffer out = {0}, partial = {0};
  put_text(&out, "LFCPATRC");
  put_number(&out, TRACE_VERSION, 4);
  size_t frame = open_frame(&out, "TRCE");
  put_number(&out, modules->program.build_high, 8);
  put_number(&out, modules->program.build_low, 8);
  put_table(&out, &observations, put_observation);
  put_table(&out, &coincidences, put_pair);
  close_frame(&out, frame);
  frame = open_frame(&out, "POOL");
  put_table(&out, &pools, put_pair);
  close_frame(&out, frame);
  frame = open_frame(&out, "LOOP");
  put_table(&out, &loops, put_loop);
  close_frame(&out, frame);
  frame = open_frame(&out, "MODS");
  put_modules(&out);
  close_frame(&out, frame);
  close_frame(&out, open_frame(&out, "END."));

  put_text(&partial, path);
  put_text(&partial, ".partial");
  put_byte(&partial, '\0');
  bool is_written = write_file((const char *)partial.bytes, &out) &&
                    syscall(SYS_renameat2, AT_FDCWD, partial.bytes, AT_FDCWD, path, 0) == 0;
  if (!is_written) {
    syscall(SYS_unlinkat, AT_FDCWD, partial.bytes, 0);
    complain("cannot write the trace ", path);
  }
  discard(&out);
  discard(&partial);
  return is_written;
}
