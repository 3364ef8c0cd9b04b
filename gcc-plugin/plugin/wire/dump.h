// GCC's dump file: the solver's text, and then the GIMPLE that it is about.
#pragma once

#include "../capture/capture.h"
#include "messages.h"

namespace lfcpa {

// Does nothing if the file is null.
class Dump {
public:
  explicit Dump(FILE *file) : file(file) {}

  void add_text(std::string_view text);
  // Adds to the failure of the reply if any of the dump could not be written.
  void finish(messages::Reply &reply, const Capture &capture);

private:
  FILE *file;
  bool has_text = false;
  // The `errno` of the first write that failed.
  int error = 0;
};

} // namespace lfcpa
