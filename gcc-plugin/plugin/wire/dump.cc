#include "dump.h"

namespace lfcpa {

void Dump::add_text(std::string_view text) {
  has_text = true;
  if (file && !error && fwrite(text.data(), 1, text.size(), file) < text.size())
    error = errno;
}

void Dump::finish(messages::Reply &reply, const Capture &capture) {
  if (!file)
    return;
  // A failure may have cut the text short.
  if (reply.failure || !has_text)
    fprintf(file, "%s;; %s\n", has_text ? "\n" : "", reply.failure.value_or(reply.summary).c_str());
  for (const BodyOrigin &body : capture.bodies) {
    fprintf(file, "\n;; Function %s\n\n", cgraph_node::get(body.fn->decl)->asm_name());
    dump_function_to_file(body.fn->decl, file, dump_flags);
  }
  if ((fflush(file) != 0 || ferror(file)) && !error)
    error = errno ? errno : EIO;
  if (error && error != EPIPE)
    reply.failure = (reply.failure ? *reply.failure + "; " : "") + "cannot write the dump " +
                    (dump_file_name ? dump_file_name : "file") + ": " + xstrerror(error);
}

} // namespace lfcpa
