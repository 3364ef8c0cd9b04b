// Follows calls and the objects on the stack.
#include "runtime.h"

// Lives in the instrumented function's frame.
struct frame {
  // The thread's newest stack object on entry, and the frame's own newest.
  struct object *base, *top;
  // The thread's `call` on entry, and its `blocks_allocated` before the call in progress.
  uint64_t outer_call, blocks_before;
  // Its `tail_call_count` before that call.
  uint64_t outer_tail_calls;
};
_Static_assert(sizeof(struct frame) == FRAME_WORDS * sizeof(uint64_t), "the plugin's frame size");

// A signal handler that interrupts this or `release_to` leaves both lists as it found them.
static struct object *push(struct frame *frame) {
  struct object *object = LOAD(this_thread.unused);
  if (object)
    STORE(this_thread.unused, LOAD(object->next_unused));
  else
    object = new_object();
  object->covered = NULL;
  object->below = frame->top;
  frame->top = object;
  STORE(this_thread.top, object);
  return object;
}

static void release_to(struct object *kept) {
  for (struct object *object; (object = LOAD(this_thread.top)) != kept;) {
    STORE(this_thread.top, object->below);
    drop_carvings(object);
    if (object->covered)
      claim_each_byte(object->covered, object->start, object->size);
    STORE(object->size, 0);
    object->next_unused = LOAD(this_thread.unused);
    STORE(this_thread.unused, object);
  }
}

static void on_enter(struct frame *frame) {
  frame->base = frame->top = this_thread.top;
  frame->outer_call = this_thread.call;
}

static void on_leave(struct frame *frame) {
  this_thread.top = frame->top;
  release_to(frame->base);
}

// A local, or the trampoline of a nested function.
static void on_local(struct frame *frame, uint64_t start, uint64_t size, uint64_t target) {
  struct object *local = push(frame);
  local->covered = place_object(local, start, size, target);
}

static void on_alloca(struct frame *frame, uint64_t start, uint64_t size, uint64_t call) {
  // GCC turns an array of constant size into a local, which a loop then "allocates" many times.
  struct object *block = object_at(start);
  if (!block || block->start != start || block->size != size || block->allocator != &this_thread)
    block = push(frame);
  block->size = 0;
  place_block(block, start, size, call);
}

// The scope of some variable-length arrays ends.
static void on_restore_stack(struct frame *frame, uint64_t stack_pointer) {
  while (frame->top != frame->base && frame->top->allocator && frame->top->start < stack_pointer)
    frame->top = frame->top->below;
  release_to(frame->top);
}

static void on_thread_local(uint64_t start, uint64_t size, uint64_t target) {
  if (size == 0)
    return;
  struct object *known = object_at(start);
  if (!known || known->start != start || known->target != target)
    place_object(new_object(), start, size, target);
}

static void on_call(struct frame *frame, uint64_t call) {
  frame->blocks_before = this_thread.blocks_allocated;
  frame->outer_tail_calls = this_thread.tail_call_count;
  this_thread.call = call + 1;
}

// No hook can follow such a call, so it waits here until a caller gets its result.
static void on_tail_call(uint64_t call) {
  this_thread.call = call + 1;
  for (uint64_t i = 0; i < this_thread.tail_call_count; i++)
    if (this_thread.tail_calls[i] == call)
      return;
  if (this_thread.tail_call_count < MAX_TAIL_CALLS)
    this_thread.tail_calls[this_thread.tail_call_count++] = call;
}

static void on_returned(struct frame *frame, uint64_t call, uint64_t result) {
  uint64_t tail_calls = this_thread.tail_call_count;
  this_thread.tail_call_count = frame->outer_tail_calls;
  this_thread.call = frame->outer_call;
  this_thread.top = frame->top; // The call may have run other coroutines, whose objects live on.
  if (this_thread.blocks_allocated == frame->blocks_before)
    return;
  struct object *block = object_at(result);
  if (block && block->allocator == &this_thread && block->serial > frame->blocks_before) {
    while (tail_calls > frame->outer_tail_calls)
      extend_chain(block, this_thread.tail_calls[--tail_calls]);
    extend_chain(block, call);
  }
}

// The call may have stored the address of a block at `place`.
static void on_returned_through(struct frame *frame, uint64_t call, uint64_t place) {
  typedef uint64_t any_word __attribute__((aligned(1), may_alias));
  if (this_thread.blocks_allocated == frame->blocks_before)
    return;
  const struct object *holder = object_at(place);
  if (holder && contains(holder, place + sizeof(any_word) - 1))
    on_returned(frame, call, *(const any_word *)place);
}

// A longjmp, an exception or a non-local goto may have skipped the ends of frames.
static void on_landed(struct frame *frame) {
  this_thread.call = frame->outer_call;
  struct object *object = this_thread.top;
  while (object && object != frame->top)
    object = object->below;
  if (object == frame->top)
    release_to(frame->top);
  this_thread.top = frame->top;
}
