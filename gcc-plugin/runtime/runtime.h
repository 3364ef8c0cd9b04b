// The tracing runtime's modules. It is compiled as one unit and linked into the traced program.
//
// Any of it may run in a signal handler or inside malloc, and the program may define its own
// `memset` or `write`. So the runtime takes no lock outside the heap functions, gets its memory
// from the kernel, and calls no function of ISO C.
#pragma once

#define _GNU_SOURCE
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "abi.h"

_Static_assert(sizeof(void *) == sizeof(uint64_t), "tracing needs a 64-bit target");

#define LOAD(place) __atomic_load_n(&(place), __ATOMIC_ACQUIRE)
#define STORE(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELEASE)
#define ADD(place, count) __atomic_fetch_add(&(place), count, __ATOMIC_ACQ_REL)
// On failure, `expected` receives the value that was found.
#define SWAP_IF(place, expected, value)                                                            \
  __atomic_compare_exchange_n(&(place), &(expected), value, false, __ATOMIC_ACQ_REL,               \
                              __ATOMIC_ACQUIRE)

// Stands in front of the C library's function, unless the program defines its own.
#define INTERPOSED __attribute__((weak, visibility("default")))

// Memory that is, or was, one object of the program.
struct object {
  // A dead object has size 0.
  uint64_t start, size, target;
  uint32_t id;
  // Another object has been placed inside it, so containing an address does not settle anything.
  bool hosts_others;
  // On a list of unused objects.
  struct object *next_unused;
  // On the stack: the object registered before it, and the one whose bytes it covers, if any.
  struct object *below, *covered;
  // For a block: which thread allocated it, and how many that thread had allocated by then.
  const struct thread *allocator;
  uint64_t serial;
  // For a block of a pool: its allocator's body plus one, the object that it was carved out of, and
  // its neighbours on that object's list of `carvings`.
  uint64_t carver;
  struct object *pool, *carvings, *next_carving, *previous_carving;
};

enum { MAX_TAIL_CALLS = 8 };

struct thread {
  // One more than the id of the innermost call in progress that may be to code without IR.
  uint64_t call;
  uint64_t blocks_allocated;
  struct object *top, *unused;
  // The tail calls that have taken the place of calls in progress, outermost first.
  uint64_t tail_call_count;
  uint32_t tail_calls[MAX_TAIL_CALLS];
};

// A key in a table that only grows.
struct entry {
  struct entry *next;
  uint64_t first, second;
};

enum { TABLE_BITS = 18 };
struct table {
  struct entry *buckets[1 << TABLE_BITS];
};

static bool tracing;
static __thread struct thread this_thread __attribute__((tls_model("initial-exec")));

// memory.c
static void complain(const char *what, const char *name);
static void *map_zeroed(size_t size);
static void *allocate(size_t size);
static struct entry *intern(struct table *table, uint64_t first, uint64_t second, size_t size);
// The definition that an interposed function hides. `cache` starts as null.
static void *next_definition(void **cache, const char *name, void *own);
#define NEXT(name)                                                                                 \
  ({                                                                                               \
    static void *cache;                                                                            \
    (__typeof__(name) *)next_definition(&cache, #name, name);                                      \
  })

// objects.c
static struct object *new_object(void);
static struct object *place_object(struct object *object, uint64_t start, uint64_t size,
                                   uint64_t target);
static void claim_each_byte(const struct object *object, uint64_t start, uint64_t size);
static inline bool contains(const struct object *object, uint64_t address);
static inline struct object *object_at(uint64_t address);

// chains.c: a chain is an entry whose keys are the chain before it, or 0, and one more call.
enum { MAX_CHAIN = 64 };
static uint64_t block_target(const struct entry *before, uint64_t call);
static void place_block(struct object *block, uint64_t start, uint64_t size, uint64_t call);
static void mark_as_kept(struct object *block);
static void extend_chain(struct object *block, uint64_t call);
static const struct entry *chain_of(uint64_t target);

// observations.c
enum { EXACT_OFFSETS = 16, MAX_OFFSETS = EXACT_OFFSETS + 48 };

// The offsets of a dereference that has reached more than one. Each is stored plus one.
struct spread {
  uint64_t count, lowest, highest;
  // Divides every difference between offsets.
  uint64_t stride;
  bool overflowed;
  // The first EXACT_OFFSETS, and then each that made `stride` smaller.
  uint64_t offsets[MAX_OFFSETS];
};

// What one dereference, the first key, did to one target, the second.
struct observation {
  struct entry key;
  uint64_t count, first_offset;
  struct spread *spread;
  // Where the latest access went, which is the first guess for the next.
  const struct object *object;
};

// How often the loop was entered whose body is the first key, and whose header is the second.
struct loop_entries {
  struct entry key;
  uint64_t count;
};

static struct table observations, loops;
// By this module's dereference: the observation that it last added to.
static struct observation **latest_observations;
static void forget_counts(void);

// heap.c
static void lock_heap(void);
static void unlock_heap(void);
// Both need the lock.
static struct object *take_unused_block(void);
static void discard_block(struct object *block);

// pools.c: a chain that starts with an allocator has its body plus CARVED_BY in place of a call.
#define CARVED_BY (1ull << 32)
// Pairs of the target of a carved block and that of its pool.
static struct table pools;
// Ends the blocks that were carved out of the object.
static void drop_carvings(struct object *pool);

// output.c
// Pairs of static targets that start at one address.
static struct table coincidences;
static bool write_trace(const char *path);

// modules.c
// The executable or a library. In the trace, its ids follow those of the modules before it.
struct module {
  struct module *next;
  struct traced_program program;
  uint64_t first_deref, first_call, first_symbol, first_body;
};
static struct module *modules;
static const struct module *add_module(const struct traced_program *program);

// process.c
// Starts to trace the process if the variables ask for it, and tells whether it is traced.
static bool start_tracing(char **variables);
static void save(void);
