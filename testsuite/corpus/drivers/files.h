/* What the drivers share: reading a file, and stopping at the first failure. */
#include <stdio.h>
#include <stdlib.h>

#define CHECK(condition) ((condition) ? (void)0 : failed(#condition, __FILE__, __LINE__))

struct buffer {
  unsigned char *data;
  size_t size;
};

static inline _Noreturn void failed(const char *condition, const char *file, int line) {
  fprintf(stderr, "%s:%d: failed: %s\n", file, line, condition);
  exit(EXIT_FAILURE);
}

static inline size_t smaller(size_t a, size_t b) { return a < b ? a : b; }

/* The contents are followed by a NUL. */
static inline struct buffer read_file(const char *path) {
  FILE *file = fopen(path, "rb");
  CHECK(file && fseek(file, 0, SEEK_END) == 0);
  size_t size = ftell(file);
  unsigned char *data = calloc(size + 1, 1);
  rewind(file);
  CHECK(data && fread(data, 1, size, file) == size);
  fclose(file);
  return (struct buffer){data, size};
}
