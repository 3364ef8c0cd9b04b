/* Takes a file through liblzma's presets, filter chains, checks and both containers, and back. */
#include <string.h>

#include "files.h"
#include "lzma.h"

enum { CHUNK = 8192 };

/* Runs an initialised coder over all of `input`, and ends it. */
static struct buffer run(lzma_stream *stream, struct buffer input) {
  struct buffer output = {NULL, 0};
  stream->next_in = input.data;
  for (lzma_ret status = LZMA_OK; status != LZMA_STREAM_END;) {
    size_t left = input.size - stream->total_in;
    output.data = realloc(output.data, output.size + CHUNK);
    CHECK(output.data);
    stream->avail_in = smaller(left, CHUNK);
    stream->next_out = output.data + output.size;
    stream->avail_out = CHUNK;
    status = lzma_code(stream, left ? LZMA_RUN : LZMA_FINISH);
    CHECK(status == LZMA_OK || status == LZMA_STREAM_END);
    output.size = stream->total_out;
  }
  lzma_end(stream);
  return output;
}

static void round_trip(const char *what, lzma_stream *encoder, struct buffer original) {
  struct buffer packed = run(encoder, original);
  lzma_stream decoder = LZMA_STREAM_INIT;
  CHECK(lzma_auto_decoder(&decoder, UINT64_MAX, LZMA_CONCATENATED) == LZMA_OK);
  struct buffer unpacked = run(&decoder, packed);
  CHECK(unpacked.size == original.size && !memcmp(unpacked.data, original.data, original.size));
  printf("%s: %zu bytes\n", what, packed.size);
  free(packed.data);
  free(unpacked.data);
}

int main(int argc, char **argv) {
  if (argc < 3) {
    fprintf(stderr, "usage: %s INPUT PRESET...\n", argv[0]);
    return EXIT_FAILURE;
  }
  struct buffer original = read_file(argv[1]);
  lzma_stream stream = LZMA_STREAM_INIT;
  for (int i = 2; i < argc; i++) {
    CHECK(lzma_easy_encoder(&stream, atoi(argv[i]), LZMA_CHECK_CRC64) == LZMA_OK);
    round_trip("preset", &stream, original);
  }

  lzma_options_lzma lzma;
  lzma_options_delta delta = {.type = LZMA_DELTA_TYPE_BYTE, .dist = 2};
  lzma_filter chain[] = {
      {LZMA_FILTER_X86, NULL},
      {LZMA_FILTER_DELTA, &delta},
      {LZMA_FILTER_LZMA2, &lzma},
      {LZMA_VLI_UNKNOWN, NULL},
  };
  CHECK(!lzma_lzma_preset(&lzma, 4));
  lzma.mf = LZMA_MF_BT2;
  CHECK(lzma_stream_encoder(&stream, chain, LZMA_CHECK_SHA256) == LZMA_OK);
  round_trip("filter chain", &stream, original);

  lzma.mf = LZMA_MF_BT3;
  CHECK(lzma_alone_encoder(&stream, &lzma) == LZMA_OK);
  round_trip(".lzma", &stream, original);
  free(original.data);
}
