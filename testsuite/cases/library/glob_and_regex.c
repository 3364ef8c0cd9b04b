#define _GNU_SOURCE
#include <dirent.h>
#include <glob.h>
#include <regex.h>
#include <sys/stat.h>
int directory;
struct dirent entry = {.d_ino = 1, .d_name = "name"};
void *open_it(const char *path) { return *path ? &directory : 0; }
struct dirent *read_it(void *handle) { return (*(int *)handle)++ ? 0 : &entry; } // @store directory
void close_it(void *handle) {}
int main(void) {
  glob_t found = {.gl_opendir = open_it, .gl_readdir = read_it, .gl_closedir = close_it,
                  .gl_stat = stat, .gl_lstat = lstat};
  if (glob("n*", GLOB_ALTDIRFUNC, 0, &found))
    return 1;
  char *path = found.gl_pathv[0];
  *path = 0; // @store heap
  struct re_pattern_buffer pattern = {0};
  struct re_registers groups = {0};
  re_compile_pattern("a", 1, &pattern);
  re_search(&pattern, "ba", 2, 0, 2, &groups);
  regoff_t *starts = groups.start;
  *starts = 0; // @store heap
}
