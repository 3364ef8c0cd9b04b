// The encoding and the frames of docs/protocol.md. Knows neither GCC nor the messages.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <variant>
#include <vector>

// Lists a struct's members in wire order.
#define LFCPA_FIELDS(...)                                                                          \
  auto fields() { return std::tie(__VA_ARGS__); }                                                  \
  auto fields() const { return std::tie(__VA_ARGS__); }

namespace lfcpa::wire {

class Encoder {
public:
  template <class T> void put(const T &value) {
    if constexpr (std::is_enum_v<T>) {
      put(static_cast<uint32_t>(value));
    } else if constexpr (std::is_integral_v<T>) {
      for (size_t i = 0; i < sizeof value; i++)
        bytes.push_back(static_cast<char>(static_cast<uint64_t>(value) >> 8 * i));
    } else if constexpr (!std::is_empty_v<T>) {
      put(value.fields());
    }
  }
  void put(const std::string &text) {
    put<uint64_t>(text.size());
    bytes += text;
  }
  template <class T> void put(const std::vector<T> &items) {
    put<uint64_t>(items.size());
    for (const T &item : items)
      put(item);
  }
  template <class T> void put(const std::optional<T> &value) {
    put(value.has_value());
    if (value)
      put(*value);
  }
  template <class... T> void put(const std::tuple<T...> &parts) {
    std::apply([this](const auto &...part) { (put(part), ...); }, parts);
  }
  template <class... T> void put(const std::variant<T...> &choice) {
    put<uint32_t>(choice.index());
    std::visit([this](const auto &chosen) { put(chosen); }, choice);
  }

  std::string bytes;
};

// After the first read past the end, reads do nothing and `finished` stays false.
class Decoder {
public:
  explicit Decoder(std::string_view bytes) : rest(bytes) {}

  template <class T> void get(T &value) {
    if constexpr (std::is_enum_v<T>) {
      value = static_cast<T>(next<uint32_t>());
    } else if constexpr (std::is_integral_v<T>) {
      std::string_view bytes = take(sizeof value);
      uint64_t bits = 0;
      for (size_t i = 0; i < bytes.size(); i++)
        bits |= static_cast<uint64_t>(static_cast<uint8_t>(bytes[i])) << 8 * i;
      value = static_cast<T>(bits);
    } else {
      auto parts = value.fields();
      get(parts);
    }
  }
  template <class... T> void get(std::tuple<T...> &parts) {
    std::apply([this](auto &...part) { (get(part), ...); }, parts);
  }
  void get(std::string &text) { text = take(next<uint64_t>()); }
  template <class T> void get(std::vector<T> &items) {
    for (auto count = next<uint64_t>(); count > 0 && !overrun; count--)
      get(items.emplace_back());
  }
  template <class T> void get(std::optional<T> &value) {
    if (next<bool>())
      get(value.emplace());
  }
  template <class T> T next() {
    T value{};
    get(value);
    return value;
  }

  std::string_view take(uint64_t count);
  bool finished() const { return !overrun && rest.empty(); }

private:
  std::string_view rest;
  bool overrun = false;
};

// Writes a header and then frames.
class Container {
public:
  Container(std::string_view magic, uint32_t version);

  template <class T> void add(std::string_view tag, const T &value) {
    size_t start = open_frame(tag);
    out.put(value);
    close_frame(start);
  }
  std::string finish();

private:
  size_t open_frame(std::string_view tag);
  void close_frame(size_t start);

  Encoder out;
};

// The version in the header, if the bytes start with one that has this magic.
std::optional<uint32_t> version_of(std::string_view container, std::string_view magic);

// The payload of the frame with this tag, if the whole container is intact.
std::optional<std::string_view> find_frame(std::string_view container, std::string_view tag);

// Removes the intact frames with this tag that follow the header, and returns their payloads.
std::string take_leading_frames(std::string &container, std::string_view tag);

} // namespace lfcpa::wire
