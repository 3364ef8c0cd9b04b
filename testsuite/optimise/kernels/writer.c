/* A writer whose bytes come from a growing buffer, and whose fields are set by one helper. */
#include <stdio.h>
#include <stdlib.h>
struct buffer { char *bytes; size_t size; };
struct filter { struct buffer *in, *out; char shift; };
__attribute__((noinline)) static void *allocate(void *old, size_t size) {
  void *block = realloc(old, size);
  if (!block)
    exit(2);
  return block;
}
__attribute__((noinline)) static struct buffer *new_buffer(size_t size) {
  struct buffer *buffer = allocate(NULL, sizeof *buffer);
  buffer->bytes = allocate(NULL, size);
  buffer->size = size;
  return buffer;
}
__attribute__((noipa)) void apply(struct filter *filter) {
  for (size_t i = 0; i < filter->in->size; i++)
    filter->out->bytes[i] = filter->in->bytes[i] + filter->shift;
}
int main(int argc, char **argv) {
  struct filter *filter = allocate(NULL, sizeof *filter);
  filter->in = new_buffer(1000);
  filter->out = new_buffer(2047 + argc);
  filter->in->size = filter->out->size;
  filter->in->bytes = allocate(filter->in->bytes, filter->in->size);
  for (size_t i = 0; i < filter->in->size; i++)
    filter->in->bytes[i] = i;
  unsigned sum = 0;
  for (int round = 0; round < 100000; round++) {
    filter->shift = round;
    apply(filter);
    sum += filter->out->bytes[round % 2048];
  }
  printf("%u %zu\n", sum, filter->out->size);
}
