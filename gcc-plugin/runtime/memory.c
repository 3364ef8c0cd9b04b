// The runtime's own memory and tables, which are never freed, and its link to the C library.
#include "runtime.h"

#include <dlfcn.h>
#include <errno.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { ARENA_SIZE = 1 << 22, ALIGNMENT = 16, ERROR_STATUS = 2 };

struct arena {
  _Alignas(ALIGNMENT) size_t used;
};

static void write_error_text(const char *text) {
  size_t length = 0;
  while (text[length])
    length++;
  syscall(SYS_write, STDERR_FILENO, text, length);
}

static void complain(const char *what, const char *name) {
  write_error_text("lfcpa: ");
  write_error_text(what);
  write_error_text(name);
  write_error_text("\n");
}

static void *map_zeroed(size_t size) {
  void *start = (void *)syscall(SYS_mmap, NULL, size, PROT_READ | PROT_WRITE,
                                MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1L, 0L);
  if (start == MAP_FAILED) {
    complain("tracing ran out of memory", "");
    syscall(SYS_exit_group, ERROR_STATUS);
  }
  return start;
}

// The result is zeroed.
static void *allocate(size_t size) {
  static struct arena *current;
  if (size > ARENA_SIZE / 8)
    return map_zeroed(size);
  size = (size + ALIGNMENT - 1) & -ALIGNMENT;
  for (;;) {
    struct arena *arena = LOAD(current);
    size_t offset = arena ? sizeof *arena + ADD(arena->used, size) : ARENA_SIZE;
    if (offset + size <= ARENA_SIZE)
      return (char *)arena + offset;
    struct arena *fresh = map_zeroed(ARENA_SIZE);
    if (!SWAP_IF(current, arena, fresh))
      syscall(SYS_munmap, fresh, ARENA_SIZE);
  }
}

// The entry with these keys. A new one starts a zeroed structure of `size` bytes.
static struct entry *intern(struct table *table, uint64_t first, uint64_t second, size_t size) {
  const uint64_t golden_ratio = 0x9e3779b97f4a7c15;
  uint64_t hash = (first * golden_ratio ^ second) * golden_ratio;
  struct entry **bucket = &table->buckets[hash >> (64 - TABLE_BITS)];
  struct entry *head = LOAD(*bucket), *fresh = NULL;
  do {
    for (struct entry *entry = head; entry; entry = entry->next)
      if (entry->first == first && entry->second == second)
        return entry;
    if (!fresh)
      fresh = allocate(size);
    *fresh = (struct entry){head, first, second};
  } while (!SWAP_IF(*bucket, head, fresh));
  return fresh;
}

// A library's version script may keep an interposer from the process. Only that library calls it
// then, and must get the process's own function.
static bool is_private(void *function) {
#ifdef LIBRARY
  Dl_info symbol;
  return dladdr(function, &symbol) && symbol.dli_saddr != function;
#else
  return (void)function, false;
#endif
}

static void *next_definition(void **cache, const char *name, void *own) {
  void *found = LOAD(*cache);
  if (!found) {
    int error = errno;
    found = dlsym(is_private(own) ? RTLD_DEFAULT : RTLD_NEXT, name);
    errno = error;
    STORE(*cache, found);
  }
  return found;
}
