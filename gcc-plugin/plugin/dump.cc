#include "dump.h"

namespace lfcpa {
namespace {

void dump_list(FILE *file, const char *where, const char *what,
               const std::vector<std::string> &items) {
  if (items.empty())
    return;
  fprintf(file, "  %-3s %-5s", where, what);
  for (const std::string &item : items)
    fprintf(file, " %s", item.c_str());
  fputc('\n', file);
}

void dump_facts(FILE *file, const char *where, const messages::Facts &facts) {
  std::vector<std::string> may, must;
  for (const messages::Pair &pair : facts.pairs) {
    may.push_back("(" + pair.pointer + ", " + pair.target + ")");
    if (pair.must)
      must.push_back(may.back());
  }
  dump_list(file, where, "live:", facts.live);
  dump_list(file, where, "may:", may);
  dump_list(file, where, "must:", must);
}

} // namespace

void dump_results(FILE *file, const messages::Reply &reply, const Capture &capture) {
  fprintf(file, ";; %s\n", reply.failure.value_or(reply.summary).c_str());
  for (const messages::FunctionFacts &facts : reply.functions) {
    fprintf(file, "\n;; Points-to pairs of %s\n", facts.name.c_str());
    for (const messages::BlockFacts &block : facts.blocks) {
      fprintf(file, "<bb %u>\n", block.number);
      dump_facts(file, "in", block.entry);
      dump_facts(file, "mid", block.within);
      dump_facts(file, "out", block.exit);
    }
  }
  for (const BodyOrigin &body : capture.bodies) {
    fprintf(file, "\n;; Function %s\n\n", cgraph_node::get(body.fn->decl)->asm_name());
    dump_function_to_file(body.fn->decl, file, dump_flags);
  }
}

} // namespace lfcpa
