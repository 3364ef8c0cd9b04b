// Stands in front of the allocators, so that it also sees what `strdup` or `getline` allocate.
#include "runtime.h"

#include <malloc.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

static bool heap_locked;
static struct object *unused_blocks;

static void lock_heap(void) {
  while (__atomic_test_and_set(&heap_locked, __ATOMIC_ACQUIRE))
    syscall(SYS_sched_yield);
}

static void unlock_heap(void) { __atomic_clear(&heap_locked, __ATOMIC_RELEASE); }

static struct object *take_unused_block(void) {
  struct object *block = unused_blocks;
  if (block)
    unused_blocks = block->next_unused;
  return block ? block : new_object();
}

static void discard_block(struct object *block) {
  STORE(block->size, 0);
  block->next_unused = unused_blocks;
  unused_blocks = block;
}

// What is allocated outside any call of the program stays foreign.
static void *born(void *start, size_t size) {
  if (!tracing || !this_thread.call || !start || start == MAP_FAILED)
    return start;
  lock_heap();
  struct object *block = take_unused_block();
  unlock_heap();
  place_block(block, (uint64_t)start, size, this_thread.call - 1);
  mark_as_kept(block);
  return start;
}

// A program may use all that `malloc_usable_size` reports.
static void *allocated(void *start) {
  return tracing && start ? born(start, NEXT(malloc_usable_size)(start)) : start;
}

static struct object *block_at(void *start) {
  struct object *block = tracing ? object_at((uint64_t)start) : NULL;
  while (block && block->carver)
    block = block->pool;
  return block && block->allocator && block->start == (uint64_t)start ? block : NULL;
}

static void retire(struct object *block) {
  if (!block)
    return;
  drop_carvings(block);
  lock_heap();
  discard_block(block);
  unlock_heap();
}

// Hides a block while a call may free it, since another thread may get its memory at once.
static uint64_t suspend(struct object *block) {
  return block ? __atomic_exchange_n(&block->size, 0, __ATOMIC_ACQ_REL) : 0;
}

static void resume_if(bool survived, struct object *block, uint64_t size) {
  if (block && survived)
    STORE(block->size, size);
  else
    retire(block);
}

INTERPOSED void *malloc(size_t size) { return allocated(NEXT(malloc)(size)); }

INTERPOSED void *calloc(size_t count, size_t size) {
  // Before glibc 2.34, dlsym calls calloc, and copes with its failure. Other threads must not fail.
  static bool resolved;
  static long resolving_thread;
  if (!LOAD(resolved)) {
    long self = syscall(SYS_gettid);
    if (__atomic_exchange_n(&resolving_thread, self, __ATOMIC_ACQ_REL) == self)
      return NULL;
  }
  __auto_type next = NEXT(calloc);
  if (!LOAD(resolved))
    STORE(resolved, true);
  return allocated(next(count, size));
}

INTERPOSED void *memalign(size_t alignment, size_t size) {
  return allocated(NEXT(memalign)(alignment, size));
}

INTERPOSED void *aligned_alloc(size_t alignment, size_t size) {
  return allocated(NEXT(aligned_alloc)(alignment, size));
}

INTERPOSED void *valloc(size_t size) { return allocated(NEXT(valloc)(size)); }

INTERPOSED void *pvalloc(size_t size) { return allocated(NEXT(pvalloc)(size)); }

INTERPOSED int posix_memalign(void **result, size_t alignment, size_t size) {
  int error = NEXT(posix_memalign)(result, alignment, size);
  if (!error)
    allocated(*result);
  return error;
}

INTERPOSED void *realloc(void *old, size_t size) {
  struct object *block = block_at(old);
  uint64_t old_size = suspend(block);
  void *start = NEXT(realloc)(old, size);
  resume_if(!start && size > 0, block, old_size);
  return allocated(start);
}

INTERPOSED void free(void *start) {
  retire(block_at(start));
  NEXT(free)(start);
}

static size_t whole_pages(size_t size) {
  size_t page = getpagesize();
  return (size + page - 1) / page * page;
}

INTERPOSED void *mmap(void *wanted, size_t size, int access, int flags, int file, off_t offset) {
  return born(NEXT(mmap)(wanted, size, access, flags, file, offset), whole_pages(size));
}

INTERPOSED void *mmap64(void *wanted, size_t size, int access, int flags, int file, off_t offset) {
  return born(NEXT(mmap64)(wanted, size, access, flags, file, offset), whole_pages(size));
}

// What is left of a mapping keeps its start, so that its offsets keep their meaning.
INTERPOSED int munmap(void *start, size_t size) {
  struct object *block = block_at(start);
  if (block && block->size <= whole_pages(size))
    retire(block);
  return NEXT(munmap)(start, size);
}

INTERPOSED void *mremap(void *old, size_t old_size, size_t size, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  void *wanted = flags & MREMAP_FIXED ? va_arg(rest, void *) : NULL;
  va_end(rest);
  struct object *block = block_at(old);
  uint64_t block_size = suspend(block);
  void *start = NEXT(mremap)(old, old_size, size, flags, wanted);
  resume_if(start == MAP_FAILED || block_size > whole_pages(old_size), block, block_size);
  return born(start, whole_pages(size));
}
