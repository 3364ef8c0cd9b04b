#include "process.h"

namespace lfcpa {

void Descriptor::reset(int next) {
  if (number >= 0)
    close(number);
  number = next;
}

bool Pipe::open() {
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) != 0)
    return false;
  reader.reset(ends[0]);
  writer.reset(ends[1]);
  return true;
}

std::string converse(Descriptor &to, std::string_view request, Descriptor &from,
                     const std::function<void(std::string &)> &consume) {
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
      if (consume)
        consume(reply);
    }
  }
  to.reset();
  from.reset();
  signal(SIGPIPE, previous_handler);
  return reply;
}

std::optional<std::string> wait_for_failure(pid_t child) {
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  if (WIFSIGNALED(status))
    return "was killed by signal " + std::to_string(WTERMSIG(status)) + " (" +
           strsignal(WTERMSIG(status)) + ")";
  if (WEXITSTATUS(status) != 0)
    return "exited with status " + std::to_string(WEXITSTATUS(status));
  return std::nullopt;
}

bool Copy::start(const std::function<std::string()> &work) {
  fflush(nullptr); // Or both processes would write what is buffered.
  pid_t parent = getpid();
  if (!results.open() || (child = fork()) < 0)
    return false;
  if (child > 0) {
    results.writer.reset();
    return true;
  }
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (getppid() != parent)
    _exit(1);
  // GCC's handlers would report a crash here as one of its own.
  for (int number : {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT})
    signal(number, SIG_DFL);
  std::string result = work();
  fflush(nullptr);
  for (std::string_view rest = result; !rest.empty();) {
    ssize_t count = write(results.writer.number, rest.data(), rest.size());
    if (count < 0 && errno != EINTR)
      _exit(1);
    rest.remove_prefix(std::max<ssize_t>(count, 0));
  }
  _exit(0);
}

std::optional<std::string> Copy::finish(std::string &result) {
  if (child <= 0)
    return std::nullopt;
  Descriptor nothing_to_send;
  result = converse(nothing_to_send, "", results.reader);
  return wait_for_failure(std::exchange(child, -1));
}

} // namespace lfcpa
