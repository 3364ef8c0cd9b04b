// Starts tracing, and saves the trace however the process ends.
#include "runtime.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

// Missing if nothing was instrumented.
extern const struct traced_program __lfcpa_program __attribute__((weak, visibility("hidden")));

// The folder's name is absolute, since the program may change its directory.
static char trace_path[2 * PATH_MAX];
static char *trace_name;
static long traced_process;
// While this empty file exists, the trace is not saved. Only a batch asks for it.
static char marker_path[2 * PATH_MAX];
static char *marker_name;

static char *append_text(char *end, const char *text) {
  for (const char *limit = end + PATH_MAX - NAME_MAX; *text && end < limit;)
    *end++ = *text++;
  *end = '\0';
  return end;
}

static char *append_number(char *end, uint64_t number) {
  if (number >= 10)
    end = append_number(end, number / 10);
  *end = '0' + number % 10;
  return end + 1;
}

// Process ids recur, and `exec` keeps one, so the name also has the time.
static void name_trace(void) {
  struct timespec now;
  syscall(SYS_clock_gettime, CLOCK_REALTIME, &now);
  traced_process = syscall(SYS_getpid);
  char *end = append_text(append_number(trace_name, traced_process), "-");
  append_text(append_number(end, now.tv_sec * UINT64_C(1000000000) + now.tv_nsec), ".trace");
  if (marker_name) {
    append_text(marker_name, trace_name);
    syscall(SYS_mknodat, AT_FDCWD, marker_path, S_IFREG | 0666, 0);
  }
}

static void choose_folder(const char *folder) {
  char *end = trace_path;
  long length = *folder == '/' ? 0 : syscall(SYS_getcwd, trace_path, PATH_MAX);
  if (length > 0)
    end = append_text(end + length - 1, "/");
  trace_name = append_text(append_text(end, folder), "/");
  for (char *at = trace_path + 1; *at; at++)
    if (*at == '/') {
      *at = '\0';
      syscall(SYS_mkdirat, AT_FDCWD, trace_path, 0777);
      *at = '/';
    }
}

// The id of the thread that is writing the trace, or 0.
static long saving_thread;

// A later call replaces the file. The child of `vfork` leaves what it adds to its parent.
static void save(void) {
  if (!tracing || syscall(SYS_getpid) != traced_process)
    return;
  int error = errno;
  long self = syscall(SYS_gettid), other = 0;
  for (; !SWAP_IF(saving_thread, other, self) && other != self; other = 0)
    syscall(SYS_sched_yield);
  if (write_trace(trace_path) && marker_name)
    syscall(SYS_unlinkat, AT_FDCWD, marker_path, 0);
  STORE(saving_thread, 0);
  errno = error;
}

static void after_fork_in_child(void) {
  saving_thread = 0;
  unlock_heap();
  forget_counts();
  name_trace();
}

// The default action is back in force by now.
static void on_fatal_signal(int number) {
  save();
  syscall(SYS_tgkill, syscall(SYS_getpid), syscall(SYS_gettid), number);
}

static void catch_fatal_signals(void) {
  static const int numbers[] = {SIGABRT, SIGBUS,  SIGFPE,  SIGHUP,  SIGILL,
                                SIGINT,  SIGPIPE, SIGQUIT, SIGSEGV, SIGTERM};
  static const struct sigaction action = {.sa_handler = on_fatal_signal, .sa_flags = SA_RESETHAND};
  for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
    struct sigaction before;
    if (NEXT(sigaction)(numbers[i], NULL, &before) == 0 && before.sa_handler == SIG_DFL)
      NEXT(sigaction)(numbers[i], &action, NULL);
  }
}

static const char *find_variable(char **variables, const char *prefix) {
  for (; variables && *variables; variables++) {
    const char *text = *variables, *wanted = prefix;
    while (*wanted && *text == *wanted)
      text++, wanted++;
    if (!*wanted)
      return text;
  }
  return NULL;
}

static bool start_tracing(char **variables) {
  const char *folder = find_variable(variables, "LFCPA_TRACE_DIR=");
  if (tracing || !&__lfcpa_program || !folder || !*folder)
    return tracing;
  int error = errno;
  choose_folder(folder);
  if ((folder = find_variable(variables, "LFCPA_UNSAVED_TRACES=")))
    marker_name = append_text(append_text(marker_path, folder), "/");
  name_trace();
  latest_observations = allocate(__lfcpa_program.deref_count * sizeof *latest_observations);
  add_module(&__lfcpa_program);
  pthread_atfork(NULL, NULL, after_fork_in_child);
  at_quick_exit(save);
#ifdef OWN_START
  atexit(save);
#endif
  catch_fatal_signals();
  errno = error;
  return tracing = true;
}

#define SAVE_BEFORE(name, ...) (save(), NEXT(name)(__VA_ARGS__))

INTERPOSED void _exit(int status) {
  SAVE_BEFORE(_exit, status);
  __builtin_unreachable();
}

INTERPOSED void _Exit(int status) {
  SAVE_BEFORE(_Exit, status);
  __builtin_unreachable();
}

// A program's own handler often ends by sending the signal again, with its default action.
static void save_if_fatal(int number) {
  struct sigaction action;
  if (tracing && number && NEXT(sigaction)(number, NULL, &action) == 0 &&
      action.sa_handler == SIG_DFL)
    save();
}

INTERPOSED int raise(int number) { return save_if_fatal(number), NEXT(raise)(number); }

INTERPOSED int kill(pid_t process, int number) {
  if (process <= 0 || process == traced_process)
    save_if_fatal(number);
  return NEXT(kill)(process, number);
}

// The parent ends inside the C library.
INTERPOSED int daemon(int keeps_folder, int keeps_streams) {
  return SAVE_BEFORE(daemon, keeps_folder, keeps_streams);
}

INTERPOSED int execv(const char *path, char *const arguments[]) {
  return SAVE_BEFORE(execv, path, arguments);
}

INTERPOSED int execvp(const char *file, char *const arguments[]) {
  return SAVE_BEFORE(execvp, file, arguments);
}

INTERPOSED int execve(const char *path, char *const arguments[], char *const variables[]) {
  return SAVE_BEFORE(execve, path, arguments, variables);
}

INTERPOSED int execvpe(const char *file, char *const arguments[], char *const variables[]) {
  return SAVE_BEFORE(execvpe, file, arguments, variables);
}

INTERPOSED int fexecve(int file, char *const arguments[], char *const variables[]) {
  return SAVE_BEFORE(fexecve, file, arguments, variables);
}

// Declares `arguments`, the array of `argument` and those after it, and leaves `rest` behind them.
#define GATHER_ARGUMENTS(argument)                                                                 \
  va_list rest;                                                                                    \
  size_t count = 1;                                                                                \
  va_start(rest, argument);                                                                        \
  while (va_arg(rest, char *))                                                                     \
    count++;                                                                                       \
  va_end(rest);                                                                                    \
  char *arguments[count + 1];                                                                      \
  arguments[0] = (char *)argument;                                                                 \
  va_start(rest, argument);                                                                        \
  for (size_t i = 1; i <= count; i++)                                                              \
    arguments[i] = va_arg(rest, char *);

INTERPOSED int execl(const char *path, const char *argument, ...) {
  GATHER_ARGUMENTS(argument)
  va_end(rest);
  return SAVE_BEFORE(execv, path, arguments);
}

INTERPOSED int execlp(const char *file, const char *argument, ...) {
  GATHER_ARGUMENTS(argument)
  va_end(rest);
  return SAVE_BEFORE(execvp, file, arguments);
}

INTERPOSED int execle(const char *path, const char *argument, ...) {
  GATHER_ARGUMENTS(argument)
  char **variables = va_arg(rest, char **);
  va_end(rest);
  return SAVE_BEFORE(execve, path, arguments, variables);
}
