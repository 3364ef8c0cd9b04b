// GCC's dump file: the solver's text, and then the GIMPLE that it is about.
#pragma once

#include "capture.h"
#include "messages.h"

namespace lfcpa {

// Does nothing if the file is null.
class Dump {
public:
  explicit Dump(FILE *file) : file(file) {}

  void add_text(std::string_view text);
  void finish(const messages::Reply &reply, const Capture &capture);

private:
  FILE *file;
  bool has_text = false;
};

} // namespace lfcpa
