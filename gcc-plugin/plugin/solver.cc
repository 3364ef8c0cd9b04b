#include "solver.h"

namespace lfcpa {
namespace {

class Descriptor {
public:
  Descriptor() = default;
  Descriptor(const Descriptor &) = delete;
  Descriptor &operator=(const Descriptor &) = delete;
  ~Descriptor() { reset(); }

  void reset(int next = -1) {
    if (number >= 0)
      close(number);
    number = next;
  }

  int number = -1;
};

struct Pipe {
  bool open() {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
      return false;
    reader.reset(ends[0]);
    writer.reset(ends[1]);
    return true;
  }

  Descriptor reader, writer;
};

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

// Writes and reads at once, so that a child that talks before it listens cannot block us.
std::string converse(Descriptor &to, std::string_view request, Descriptor &from) {
  auto previous_handler = signal(SIGPIPE, SIG_IGN);
  fcntl(to.number, F_SETFL, O_NONBLOCK);
  std::string reply;
  while (from.number >= 0) {
    pollfd ends[] = {{to.number, POLLOUT, 0}, {from.number, POLLIN, 0}};
    if (poll(ends, 2, -1) < 0 && errno != EINTR)
      break;
    if (ends[0].revents) {
      ssize_t count = write(to.number, request.data(), request.size());
      if (count > 0)
        request.remove_prefix(count);
      if (request.empty() || (count < 0 && errno != EAGAIN && errno != EINTR))
        to.reset();
    }
    if (ends[1].revents) {
      char buffer[1 << 16];
      ssize_t count = read(from.number, buffer, sizeof buffer);
      if (count > 0)
        reply.append(buffer, count);
      else if (count == 0 || errno != EINTR)
        from.reset();
    }
  }
  to.reset();
  from.reset();
  signal(SIGPIPE, previous_handler);
  return reply;
}

std::string explain(const std::string &reply, int status) {
  auto version = wire::version_of(reply, messages::REPLY_MAGIC);
  if (version && *version != messages::VERSION)
    return "speaks protocol version " + std::to_string(*version) + ", but this plugin speaks " +
           std::to_string(messages::VERSION) + "; get a matching plugin from 'lfcpa plugin-path'";
  if (WIFSIGNALED(status))
    return "was killed by signal " + std::to_string(WTERMSIG(status)) + " (" +
           strsignal(WTERMSIG(status)) + ")";
  if (WEXITSTATUS(status) != 0)
    return "exited with status " + std::to_string(WEXITSTATUS(status));
  return reply.empty() ? "sent no reply" : "sent a reply that is damaged or in another protocol";
}

messages::Reply failed(const std::string &cause) {
  messages::Reply reply;
  reply.failure = cause;
  return reply;
}

} // namespace

messages::Reply ask_solver(const std::string &solver, const std::string &request,
                           const std::string &snapshot) {
  Pipe input, output;
  pid_t child = 0;
  if (int error = spawn_solver(solver, input, output, child))
    return failed("cannot start the solver '" + solver + "': " + xstrerror(error));
  std::string bytes = converse(input.writer, request, output.reader);
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  if (auto reply = messages::decode_reply(bytes))
    return std::move(*reply);
  // The name under which protocol/src/file.rs writes a file before renaming it.
  unlink((snapshot + ".partial" + std::to_string(child)).c_str());
  return failed("the solver '" + solver + "' " + explain(bytes, status));
}

} // namespace lfcpa
