// Pipes and child processes.
#pragma once

#include "../gcc.h"

namespace lfcpa {

class Descriptor {
public:
  Descriptor() = default;
  Descriptor(const Descriptor &) = delete;
  Descriptor &operator=(const Descriptor &) = delete;
  ~Descriptor() { reset(); }

  void reset(int next = -1);

  int number = -1;
};

struct Pipe {
  // Sets errno on failure. Neither end survives `exec`.
  bool open();

  Descriptor reader, writer;
};

// Sends `request` and reads until the other side closes, both at once so that neither blocks.
// After each read, `consume` may take from what has come so far. The rest is returned.
std::string converse(Descriptor &to, std::string_view request, Descriptor &from,
                     const std::function<void(std::string &)> &consume = nullptr);

// Waits for the child. Unless it succeeded, says how it ended: "was killed by signal 9 (Killed)".
std::optional<std::string> wait_for_failure(pid_t child);

// Work in a forked copy of the compiler, so that it does not change the compilation.
class Copy {
public:
  // False if there can be no copy.
  bool start(const std::function<std::string()> &work);
  // Waits for what the work returns, if any was started. Unless it succeeded, says how it ended.
  std::optional<std::string> finish(std::string &result);

private:
  pid_t child = -1;
  Pipe results;
};

} // namespace lfcpa
