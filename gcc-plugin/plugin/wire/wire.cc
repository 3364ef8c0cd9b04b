#include "wire.h"

namespace lfcpa::wire {
namespace {

constexpr size_t MAGIC_SIZE = 8, TAG_SIZE = 4, FRAME_HEAD_SIZE = TAG_SIZE + sizeof(uint64_t);
constexpr size_t HEADER_SIZE = MAGIC_SIZE + sizeof(uint32_t);
constexpr std::string_view END_TAG = "END.";

// CRC-32 as in zlib.
uint32_t checksum(std::string_view bytes) {
  static const auto table = [] {
    std::array<uint32_t, 256> remainders{};
    for (uint32_t byte = 0; byte < remainders.size(); byte++) {
      uint32_t bits = byte;
      for (int i = 0; i < 8; i++)
        bits = bits >> 1 ^ (bits & 1 ? 0xedb88320 : 0);
      remainders[byte] = bits;
    }
    return remainders;
  }();
  uint32_t sum = ~0u;
  for (uint8_t byte : bytes)
    sum = sum >> 8 ^ table[(sum ^ byte) & 0xff];
  return ~sum;
}

struct Frame {
  std::string_view tag, payload;
};

// Nothing if it is cut short or damaged.
std::optional<Frame> next_frame(Decoder &in) {
  std::string_view tag = in.take(TAG_SIZE);
  std::string_view payload = in.take(in.next<uint64_t>());
  std::string_view stated = in.take(sizeof(uint32_t));
  if (stated.empty() ||
      Decoder(stated).next<uint32_t>() != checksum({tag.data(), FRAME_HEAD_SIZE + payload.size()}))
    return std::nullopt;
  return Frame{tag, payload};
}

} // namespace

std::string_view Decoder::take(uint64_t count) {
  overrun |= count > rest.size();
  if (overrun)
    return {};
  std::string_view taken = rest.substr(0, count);
  rest.remove_prefix(count);
  return taken;
}

Container::Container(std::string_view magic, uint32_t version) {
  out.bytes = magic;
  out.put(version);
}

size_t Container::open_frame(std::string_view tag) {
  size_t start = out.bytes.size();
  out.bytes += tag;
  out.put<uint64_t>(0);
  return start;
}

void Container::close_frame(size_t start) {
  Encoder length;
  length.put<uint64_t>(out.bytes.size() - start - FRAME_HEAD_SIZE);
  out.bytes.replace(start + TAG_SIZE, length.bytes.size(), length.bytes);
  out.put(checksum(std::string_view(out.bytes).substr(start)));
}

std::string Container::finish() {
  close_frame(open_frame(END_TAG));
  return std::move(out.bytes);
}

std::optional<uint32_t> version_of(std::string_view container, std::string_view magic) {
  Decoder in(container.substr(0, HEADER_SIZE));
  bool matches = in.take(MAGIC_SIZE) == magic;
  auto version = in.next<uint32_t>();
  return matches && in.finished() ? std::optional(version) : std::nullopt;
}

std::optional<std::string_view> find_frame(std::string_view container, std::string_view wanted) {
  Decoder in(container);
  in.take(HEADER_SIZE);
  std::optional<std::string_view> found;
  while (auto frame = next_frame(in)) {
    if (frame->tag == END_TAG)
      return in.finished() ? found : std::nullopt;
    if (frame->tag == wanted)
      found = frame->payload;
  }
  return std::nullopt;
}

std::string take_leading_frames(std::string &container, std::string_view wanted) {
  std::string payloads;
  while (container.size() > HEADER_SIZE && container.compare(HEADER_SIZE, TAG_SIZE, wanted) == 0) {
    Decoder in(std::string_view(container).substr(HEADER_SIZE));
    auto frame = next_frame(in);
    if (!frame)
      break;
    payloads += frame->payload;
    container.erase(HEADER_SIZE, FRAME_HEAD_SIZE + frame->payload.size() + sizeof(uint32_t));
  }
  return payloads;
}

} // namespace lfcpa::wire
