// The messages of gcc.rs, feedback.rs and exchange.rs in protocol/src, which document them.
#pragma once

#include "ir.h"

namespace lfcpa::messages {

constexpr uint32_t VERSION = 3;
constexpr std::string_view REQUEST_MAGIC = "LFCPAREQ", REPLY_MAGIC = "LFCPAREP";

using SetId = uint32_t;
using VariableId = uint32_t;

struct Set {
  bool anything{};
  bool nonlocal{};
  bool escaped{};
  bool ipa_escaped{};
  bool has_nonlocal{};
  bool has_escaped{};
  std::vector<VariableId> variables;
  LFCPA_FIELDS(anything, nonlocal, escaped, ipa_escaped, has_nonlocal, has_escaped, variables)
};

struct BodyAnswers {
  SetId escaped{};
  std::vector<VariableId> locals;
  std::vector<std::tuple<ir::RegisterId, SetId>> pointers;
  LFCPA_FIELDS(escaped, locals, pointers)
};

enum class Origin { Unoptimized, NotRun, PerFunction, Interprocedural };

struct BodyOracle {
  std::vector<ir::DerefId> accesses;
  std::vector<uint8_t> disjoint;
  LFCPA_FIELDS(accesses, disjoint)
};
using Oracle = std::vector<BodyOracle>;

struct Answers {
  Origin origin{};
  std::optional<uint64_t> pass_nanoseconds;
  uint32_t variable_count{};
  std::vector<Set> sets;
  SetId ipa_escaped{};
  std::vector<VariableId> symbols;
  std::vector<BodyAnswers> bodies;
  // These two have frames of their own.
  std::optional<Oracle> oracle;
  std::optional<uint64_t> pair_count;
  LFCPA_FIELDS(origin, pass_nanoseconds, variable_count, sets, ipa_escaped, symbols, bodies)
};

struct Options {
  std::string snapshot;
  std::string analysis;
  std::vector<std::string> models;
  bool wants_pairs{};
  std::string types;
  bool wants_allocators{};
  // It has a frame of its own.
  bool wants_feedback{};
  LFCPA_FIELDS(snapshot, analysis, models, wants_pairs, types, wants_allocators)
};

struct BuildId {
  uint64_t high{};
  uint64_t low{};
  LFCPA_FIELDS(high, low)
};

struct Allocator {
  ir::BodyId body{};
  uint64_t bytes{};
  std::vector<uint32_t> factors;
  LFCPA_FIELDS(body, bytes, factors)
};

namespace feedback {

using Set = std::vector<uint32_t>;
using Pairs = std::vector<std::tuple<uint32_t, uint32_t>>;

struct BodyFacts {
  Pairs locals, pointers, reads, writes;
  LFCPA_FIELDS(locals, pointers, reads, writes)
};

struct Facts {
  std::vector<Set> sets;
  Pairs variables;
  std::vector<BodyFacts> bodies;
  LFCPA_FIELDS(sets, variables, bodies)
};

struct Spot {
  std::string file;
  uint32_t line{};
  uint32_t column{};
  LFCPA_FIELDS(file, line, column)
  bool operator<(const Spot &other) const { return fields() < other.fields(); }
};

struct SourceFunction {
  std::string name;
  Spot spot;
  bool is_address_taken{};
  LFCPA_FIELDS(name, spot, is_address_taken)
};

struct Outline {
  std::string profile;
  std::vector<SourceFunction> functions;
  std::vector<Spot> indirect_calls, accesses;
  LFCPA_FIELDS(profile, functions, indirect_calls, accesses)
};

struct GuardedCall {
  uint32_t call{};
  Pairs targets;
  LFCPA_FIELDS(call, targets)
};

struct GuardedLoop {
  uint64_t rounds{};
  std::vector<uint32_t> accesses;
  Pairs overlaps;
  LFCPA_FIELDS(rounds, accesses, overlaps)
};

struct Plan {
  std::vector<GuardedCall> calls;
  std::vector<GuardedLoop> loops;
  LFCPA_FIELDS(calls, loops)
};

} // namespace feedback

struct Reply {
  std::optional<BuildId> build;
  std::optional<std::string> failure;
  std::string summary;
  std::vector<Allocator> allocators;
  // These two have frames of their own.
  std::optional<feedback::Facts> feedback;
  std::optional<feedback::Plan> plan;
  LFCPA_FIELDS(build, failure, summary, allocators)
};

inline std::string encode_request(const Options &options, const ir::Program &program,
                                  const Answers &answers,
                                  const ir::Interface *interface = nullptr) {
  wire::Container request(REQUEST_MAGIC, VERSION);
  request.add("OPTS", options);
  if (options.wants_feedback)
    request.add("FDBK", std::tuple<>());
  request.add("PROG", program);
  request.add("TRTS", program.traits);
  if (!program.control.bodies.empty())
    request.add("CTRL", program.control);
  request.add("GCCA", answers);
  if (answers.oracle)
    request.add("ORCL", *answers.oracle);
  if (answers.pair_count)
    request.add("GCNT", *answers.pair_count);
  if (interface)
    request.add("EXPT", *interface);
  return request.finish();
}

inline std::string encode_request(const feedback::Outline &outline) {
  wire::Container request(REQUEST_MAGIC, VERSION);
  request.add("OUTL", outline);
  return request.finish();
}

template <class T> std::optional<T> decode_frame(std::string_view bytes, std::string_view tag) {
  auto payload = wire::find_frame(bytes, tag);
  if (!payload)
    return std::nullopt;
  wire::Decoder in(*payload);
  auto value = in.next<T>();
  return in.finished() ? std::optional(std::move(value)) : std::nullopt;
}

// Takes the dump's text out of the start of a reply, as far as it has come.
inline std::string take_text(std::string &bytes) {
  bool is_ours = wire::version_of(bytes, REPLY_MAGIC) == VERSION;
  return is_ours ? wire::take_leading_frames(bytes, "TEXT") : "";
}

// Nothing if the bytes are not a whole reply of this version.
inline std::optional<Reply> decode_reply(std::string_view bytes) {
  if (wire::version_of(bytes, REPLY_MAGIC) != VERSION)
    return std::nullopt;
  auto reply = decode_frame<Reply>(bytes, "RPLY");
  if (reply) {
    reply->feedback = decode_frame<feedback::Facts>(bytes, "FACT");
    reply->plan = decode_frame<feedback::Plan>(bytes, "PLAN");
  }
  return reply;
}

} // namespace lfcpa::messages
