#include "solver.h"

#include "process.h"

namespace lfcpa {
namespace {

// Returns an error number, or 0.
int spawn_solver(const std::string &solver, Pipe &input, Pipe &output, pid_t &child) {
  if (!input.open() || !output.open())
    return errno;
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, input.reader.number, STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&actions, output.writer.number, STDOUT_FILENO);
  const char *arguments[] = {solver.c_str(), "serve", nullptr};
  int error = posix_spawnp(&child, solver.c_str(), &actions, nullptr,
                           const_cast<char **>(arguments), environ);
  posix_spawn_file_actions_destroy(&actions);
  input.reader.reset();
  output.writer.reset();
  return error;
}

std::string explain(const std::string &reply, const std::optional<std::string> &ending) {
  auto version = wire::version_of(reply, messages::REPLY_MAGIC);
  if (version && *version != messages::VERSION)
    return "speaks protocol version " + std::to_string(*version) + ", but this plugin speaks " +
           std::to_string(messages::VERSION) + "; get a matching plugin from 'lfcpa plugin-path'";
  if (ending)
    return *ending;
  return reply.empty() ? "sent no reply" : "sent a reply that is damaged or in another protocol";
}

// The name under which protocol/src/file.rs writes a file before renaming it.
std::string partial_file(std::string path, pid_t writer) {
  constexpr int MOST_LINKS = 40;
  char target[PATH_MAX];
  for (int links = 1; links < MOST_LINKS; links++) {
    ssize_t length = readlink(path.c_str(), target, sizeof target);
    if (length <= 0)
      break;
    path.erase(target[0] == '/' ? 0 : path.rfind('/') + 1);
    path.append(target, length);
  }
  return path + ".partial" + std::to_string(writer);
}

messages::Reply failed(const std::string &cause) {
  messages::Reply reply;
  reply.failure = cause;
  return reply;
}

} // namespace

messages::Reply ask_solver(const std::string &solver, const std::string &request,
                           const std::string &snapshot,
                           const std::function<void(std::string_view)> &on_text) {
  Pipe input, output;
  pid_t child = 0;
  if (int error = spawn_solver(solver, input, output, child))
    return failed("cannot start the solver '" + solver + "': " + xstrerror(error));
  std::string bytes = converse(input.writer, request, output.reader, [&](std::string &so_far) {
    std::string text = messages::take_text(so_far);
    if (on_text && !text.empty())
      on_text(text);
  });
  auto ending = wait_for_failure(child);
  if (auto reply = messages::decode_reply(bytes))
    return std::move(*reply);
  unlink(partial_file(snapshot, child).c_str());
  return failed("the solver '" + solver + "' " + explain(bytes, ending));
}

} // namespace lfcpa
