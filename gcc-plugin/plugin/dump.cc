#include "dump.h"

namespace lfcpa {

void Dump::add_text(std::string_view text) {
  has_text = true;
  if (file)
    fwrite(text.data(), 1, text.size(), file);
}

void Dump::finish(const messages::Reply &reply, const Capture &capture) {
  if (!file)
    return;
  // A failure may have cut the text short.
  if (reply.failure || !has_text)
    fprintf(file, "%s;; %s\n", has_text ? "\n" : "", reply.failure.value_or(reply.summary).c_str());
  for (const BodyOrigin &body : capture.bodies) {
    fprintf(file, "\n;; Function %s\n\n", cgraph_node::get(body.fn->decl)->asm_name());
    dump_function_to_file(body.fn->decl, file, dump_flags);
  }
}

} // namespace lfcpa
