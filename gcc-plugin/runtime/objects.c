// Finds the object at an address.
//
// Shadow memory names an object for each gigabyte, page, line and byte, and an object claims the
// fewest of these that make it up. A claim is never withdrawn: it counts only while its object
// still contains the address. The smallest such claim wins, so a stack may lie in a heap block.
#include "runtime.h"

enum { LINE_BITS = 6, PAGE_BITS = 12, REGION_BITS = 30, ADDRESS_BITS = 48, SLAB_BITS = 14 };
enum { LINE_BYTES = 1 << LINE_BITS, PAGE_BYTES = 1 << PAGE_BITS, SLAB_SIZE = 1 << SLAB_BITS };
enum { REGION_BYTES = 1 << REGION_BITS, REGION_PAGES = REGION_BYTES / PAGE_BYTES };

// A region, whose parts are nodes for its pages, or a page, whose parts are a `struct detail`.
struct node {
  void *parts;
  uint32_t owner;
};

struct detail {
  uint32_t lines[PAGE_BYTES / LINE_BYTES], bytes[PAGE_BYTES];
};

static struct node regions[1 << (ADDRESS_BITS - REGION_BITS)];
// Objects by id. No object has the id 0.
static void *slabs[1 << (32 - SLAB_BITS)];

static inline void *made_on_demand(void **place, size_t size) {
  void *found = LOAD(*place);
  if (found)
    return found;
  void *fresh = allocate(size);
  return SWAP_IF(*place, found, fresh) ? fresh : found;
}

static struct object *new_object(void) {
  static uint32_t count;
  uint32_t id = ADD(count, 1) + 1;
  struct object *slab = made_on_demand(&slabs[id / SLAB_SIZE], SLAB_SIZE * sizeof *slab);
  slab[id % SLAB_SIZE].id = id;
  return &slab[id % SLAB_SIZE];
}

static inline void fill(uint32_t *owners, uint64_t from, uint64_t to, uint32_t id) {
  while (from < to)
    owners[from++] = id;
}

// `from` and `to` are offsets in the page.
static void claim_in_page(struct node *page, uint64_t from, uint64_t to, uint32_t id) {
  if (to - from == PAGE_BYTES) {
    page->owner = id;
    return;
  }
  struct detail *detail = made_on_demand(&page->parts, sizeof *detail);
  uint64_t first_line = (from + LINE_BYTES - 1) / LINE_BYTES, end_line = to / LINE_BYTES;
  if (first_line >= end_line) {
    fill(detail->bytes, from, to, id);
  } else {
    fill(detail->bytes, from, first_line * LINE_BYTES, id);
    fill(detail->lines, first_line, end_line, id);
    fill(detail->bytes, end_line * LINE_BYTES, to, id);
  }
}

static void claim_bytes(const struct object *object, uint64_t at, uint64_t size) {
  while (size > 0 && at >> ADDRESS_BITS == 0) {
    struct node *region = &regions[at / REGION_BYTES];
    uint64_t step = REGION_BYTES;
    if (at % REGION_BYTES == 0 && size >= REGION_BYTES) {
      region->owner = object->id;
    } else {
      struct node *pages = made_on_demand(&region->parts, REGION_PAGES * sizeof *pages);
      uint64_t from = at % PAGE_BYTES;
      step = size < PAGE_BYTES - from ? size : PAGE_BYTES - from;
      claim_in_page(&pages[at / PAGE_BYTES % REGION_PAGES], from, from + step, object->id);
    }
    at += step;
    size -= step;
  }
}

// Claims each byte by itself, which also wins over the small claims of a live host.
static void claim_each_byte(const struct object *object, uint64_t at, uint64_t size) {
  for (uint64_t end = at + size; at < end; at += LINE_BYTES / 2)
    claim_bytes(object, at, end - at < LINE_BYTES / 2 ? end - at : LINE_BYTES / 2);
}

// `object` is dead or new. Old claims may still name it, so it comes to life only once it is whole.
// Returns the object that it lies in, if any.
static struct object *place_object(struct object *object, uint64_t start, uint64_t size,
                                   uint64_t target) {
  struct object *host = object_at(start);
  if (host)
    host->hosts_others = true;
  STORE(object->start, start);
  object->hosts_others = false;
  object->target = target;
  object->allocator = NULL;
  STORE(object->size, size);
  claim_bytes(object, start, size);
  return host;
}

static inline bool contains(const struct object *object, uint64_t address) {
  // Another thread may be reusing the object: one life's size must not meet another's start.
  uint64_t start = LOAD(object->start);
  return address - start < LOAD(object->size) && LOAD(object->start) == start;
}

static inline struct object *if_contains(uint32_t id, uint64_t address) {
  if (id == 0)
    return NULL;
  struct object *object = (struct object *)slabs[id / SLAB_SIZE] + id % SLAB_SIZE;
  return contains(object, address) ? object : NULL;
}

static inline struct object *object_at(uint64_t address) {
  if (address >> ADDRESS_BITS)
    return NULL;
  const struct node *region = &regions[address / REGION_BYTES];
  const struct node *pages = LOAD(region->parts);
  if (pages) {
    const struct node *page = &pages[address / PAGE_BYTES % REGION_PAGES];
    const struct detail *detail = LOAD(page->parts);
    struct object *found;
    if (detail &&
        ((found = if_contains(detail->bytes[address % PAGE_BYTES], address)) ||
         (found = if_contains(detail->lines[address % PAGE_BYTES / LINE_BYTES], address))))
      return found;
    if ((found = if_contains(page->owner, address)))
      return found;
  }
  return if_contains(region->owner, address);
}
