/* Takes a file through LZ4's block and frame interfaces, fast and high-compression, and back. */
#include <string.h>

#include "files.h"
#include "lz4.h"
#include "lz4frame.h"
#include "lz4hc.h"

enum { CHUNK = 20000 };

static void block(struct buffer original, int level) {
  const char *text = (const char *)original.data;
  int room = LZ4_compressBound(original.size);
  char *packed = malloc(room), *unpacked = malloc(original.size);
  CHECK(packed && unpacked);
  int size = level ? LZ4_compress_HC(text, packed, original.size, room, level)
                   : LZ4_compress_default(text, packed, original.size, room);
  CHECK(LZ4_decompress_safe(packed, unpacked, size, original.size) == (int)original.size);
  CHECK(memcmp(unpacked, text, original.size) == 0);
  printf("block, level %d: %d bytes\n", level, size);
  free(packed);
  free(unpacked);
}

static size_t checked(size_t result) {
  if (LZ4F_isError(result))
    failed(LZ4F_getErrorName(result), __FILE__, __LINE__);
  return result;
}

static struct buffer pack_frame(struct buffer original, const LZ4F_preferences_t *options) {
  size_t room = 2 * LZ4F_compressFrameBound(original.size + CHUNK, options) + (1 << 17);
  unsigned char *packed = malloc(room);
  LZ4F_cctx *context;
  CHECK(packed);
  checked(LZ4F_createCompressionContext(&context, LZ4F_VERSION));
  size_t size = checked(LZ4F_compressBegin(context, packed, room, options));
  for (size_t done = 0; done < original.size; done += CHUNK)
    size += checked(LZ4F_compressUpdate(context, packed + size, room - size, original.data + done,
                                        smaller(CHUNK, original.size - done), NULL));
  size += checked(LZ4F_compressEnd(context, packed + size, room - size, NULL));
  LZ4F_freeCompressionContext(context);
  return (struct buffer){packed, size};
}

static void frame(struct buffer original, int level, LZ4F_blockMode_t mode) {
  LZ4F_preferences_t options = {
      .frameInfo = {.blockMode = mode, .contentChecksumFlag = 1, .blockChecksumFlag = 1},
      .compressionLevel = level,
  };
  struct buffer packed = pack_frame(original, &options);
  unsigned char chunk[CHUNK];
  size_t consumed = 0, produced = 0;
  LZ4F_dctx *context;
  checked(LZ4F_createDecompressionContext(&context, LZ4F_VERSION));
  for (size_t wanted = 1; wanted;) {
    size_t in = smaller(CHUNK, packed.size - consumed), out = sizeof chunk;
    wanted = checked(LZ4F_decompress(context, chunk, &out, packed.data + consumed, &in, NULL));
    CHECK(memcmp(chunk, original.data + produced, out) == 0);
    consumed += in;
    produced += out;
  }
  CHECK(produced == original.size);
  printf("frame, level %d: %zu bytes\n", level, packed.size);
  LZ4F_freeDecompressionContext(context);
  free(packed.data);
}

int main(int argc, char **argv) {
  if (argc < 3) {
    fprintf(stderr, "usage: %s INPUT LEVEL...\n", argv[0]);
    return EXIT_FAILURE;
  }
  struct buffer original = read_file(argv[1]);
  for (int i = 2; i < argc; i++) {
    block(original, atoi(argv[i]));
    frame(original, atoi(argv[i]), LZ4F_blockLinked);
    frame(original, atoi(argv[i]), LZ4F_blockIndependent);
  }
  free(original.data);
}
