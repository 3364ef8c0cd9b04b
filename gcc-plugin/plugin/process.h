// Pipes and child processes.
#pragma once

#include "gcc.h"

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

// Work in a forked copy of the compiler, so that it neither changes nor delays the compilation.
class Background {
public:
  using Warning = std::optional<std::string>;

  // Does the work at once, in this process, if there can be no copy.
  void start(Warning (*work)());
  Warning finish();

private:
  pid_t child = -1;
  Pipe results;
  Warning warning;
};

} // namespace lfcpa
