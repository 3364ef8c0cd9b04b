// Follows the blocks that the program's own allocators carve out of their pools.
//
// No hook tells when such a block is freed. It ends with its pool, or when its bytes are carved
// again.
#include "runtime.h"

// These three need the heap's lock.
static void end_carving(struct object *block);

static void end_carvings_of(struct object *pool) {
  while (pool->carvings)
    end_carving(pool->carvings);
}

static void end_carving(struct object *block) {
  end_carvings_of(block);
  if (block->previous_carving)
    block->previous_carving->next_carving = block->next_carving;
  else if (block->pool)
    block->pool->carvings = block->next_carving;
  if (block->next_carving)
    block->next_carving->previous_carving = block->previous_carving;
  uint64_t size = block->size;
  discard_block(block);
  if (block->pool)
    claim_each_byte(block->pool, block->start, size);
  block->carver = 0;
  block->pool = block->next_carving = block->previous_carving = NULL;
}

static void drop_carvings(struct object *pool) {
  if (!LOAD(pool->carvings))
    return;
  lock_heap();
  end_carvings_of(pool);
  unlock_heap();
}

// Another allocator's block is a pool if the new one is a proper part of it.
static bool is_pool_for(const struct object *other, uint64_t carver, uint64_t start,
                        uint64_t size) {
  return !other->carver || (other->carver != carver && other->size > size &&
                            contains(other, start) && contains(other, start + size - 1));
}

// `size` is 0 if it is not known. Then only the pool is noted.
static void on_carved(uint64_t body, uint64_t start, uint64_t size) {
  if (!start)
    return;
  lock_heap();
  for (uint64_t at = start; at - start < size;) {
    struct object *other = object_at(at);
    if (other && !is_pool_for(other, body + 1, start, size))
      end_carving(other);
    else if (at == start && other && !other->carvings)
      break;
    else
      at++;
  }
  struct object *pool = object_at(start);
  intern(&pools, block_target(NULL, CARVED_BY + body), pool ? pool->target : TARGET_FOREIGN,
         sizeof(struct entry));
  if (size > 0) {
    struct object *block = take_unused_block();
    place_block(block, start, size, CARVED_BY + body);
    claim_each_byte(block, start, size);
    block->carver = body + 1;
    block->pool = pool;
    if (pool) {
      if ((block->next_carving = pool->carvings))
        block->next_carving->previous_carving = block;
      STORE(pool->carvings, block);
    }
  }
  unlock_heap();
}
