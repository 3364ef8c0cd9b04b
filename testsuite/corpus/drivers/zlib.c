/* Takes a file through zlib's one-call, streaming and gzip-file interfaces and back. */
#include <string.h>

#include "files.h"
#include "zlib.h"

enum { CHUNK = 4096, GZIP_WINDOW = 15 + 16 };

static void check_same(struct buffer original, const unsigned char *data, size_t size) {
  CHECK(size == original.size && memcmp(data, original.data, size) == 0);
}

static void one_call(struct buffer original, int level) {
  uLongf packed_size = compressBound(original.size), size = original.size;
  unsigned char *packed = malloc(packed_size), *unpacked = malloc(size);
  CHECK(packed && unpacked);
  CHECK(compress2(packed, &packed_size, original.data, original.size, level) == Z_OK);
  CHECK(uncompress(unpacked, &size, packed, packed_size) == Z_OK);
  check_same(original, unpacked, size);
  printf("level %d: %lu bytes\n", level, packed_size);
  free(packed);
  free(unpacked);
}

static struct buffer deflate_in_chunks(struct buffer original, int window, int strategy) {
  z_stream stream = {0};
  gz_header header = {.name = (Bytef *)"input", .comment = (Bytef *)"a comment", .hcrc = 1};
  CHECK(deflateInit2(&stream, 6, Z_DEFLATED, window, 8, strategy) == Z_OK);
  if (window == GZIP_WINDOW)
    CHECK(deflateSetHeader(&stream, &header) == Z_OK);
  else
    CHECK(deflateSetDictionary(&stream, original.data, smaller(original.size, CHUNK)) == Z_OK);
  stream.avail_out = 2 * deflateBound(&stream, original.size);
  unsigned char *packed = stream.next_out = malloc(stream.avail_out);
  CHECK(packed);
  stream.next_in = original.data;
  for (size_t done = 0; done < original.size; done += CHUNK) {
    stream.avail_in = smaller(CHUNK, original.size - done);
    CHECK(deflate(&stream, done % (8 * CHUNK) ? Z_NO_FLUSH : Z_SYNC_FLUSH) == Z_OK);
    if (done == 4 * CHUNK)
      CHECK(deflateParams(&stream, 2, strategy) == Z_OK);
  }
  CHECK(deflate(&stream, Z_FINISH) == Z_STREAM_END && deflateEnd(&stream) == Z_OK);
  return (struct buffer){packed, stream.total_out};
}

static void streaming(struct buffer original, int window, int strategy) {
  struct buffer packed = deflate_in_chunks(original, window, strategy);
  unsigned char name[16], *unpacked = malloc(original.size + CHUNK);
  gz_header header = {.name = name, .name_max = sizeof name};
  z_stream stream = {.next_in = packed.data, .avail_in = packed.size, .next_out = unpacked};
  CHECK(unpacked && inflateInit2(&stream, window) == Z_OK);
  if (window == GZIP_WINDOW)
    CHECK(inflateGetHeader(&stream, &header) == Z_OK);
  for (int status = Z_OK; status != Z_STREAM_END;) {
    stream.avail_out = CHUNK;
    status = inflate(&stream, Z_NO_FLUSH);
    if (status == Z_NEED_DICT)
      status = inflateSetDictionary(&stream, original.data, smaller(original.size, CHUNK));
    CHECK(status == Z_OK || status == Z_STREAM_END);
  }
  check_same(original, unpacked, stream.total_out);
  printf("strategy %d: %zu bytes\n", strategy, packed.size);
  inflateEnd(&stream);
  free(packed.data);
  free(unpacked);
}

static void gzip_file(struct buffer original, const char *path) {
  gzFile file = gzopen(path, "wb9");
  CHECK(file && gzprintf(file, "%zu\n", original.size) > 0);
  CHECK(gzfwrite(original.data, 1, original.size, file) == original.size);
  CHECK(gzclose(file) == Z_OK);

  char line[32];
  file = gzopen(path, "rb");
  CHECK(file && gzungetc(gzgetc(file), file) > 0 && gzgets(file, line, sizeof line));
  size_t size = strtoul(line, NULL, 10);
  unsigned char *unpacked = malloc(size);
  CHECK(unpacked);
  check_same(original, unpacked, gzfread(unpacked, 1, size, file));
  CHECK(gzclose(file) == Z_OK);
  free(unpacked);
}

int main(int argc, char **argv) {
  if (argc != 3) {
    fprintf(stderr, "usage: %s INPUT OUTPUT.gz\n", argv[0]);
    return EXIT_FAILURE;
  }
  struct buffer original = read_file(argv[1]);
  for (int level = 0; level <= 9; level += 3)
    one_call(original, level);
  for (int strategy = Z_DEFAULT_STRATEGY; strategy <= Z_FIXED; strategy++)
    streaming(original, strategy % 2 ? GZIP_WINDOW : MAX_WBITS, strategy);
  gzip_file(original, argv[2]);
  free(original.data);
}
