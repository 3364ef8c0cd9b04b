/* Runs SQL scripts against a database file and prints their rows. SQL gets `expect(a, b)`. */
#include <string.h>

#include "files.h"
#include "sqlite3.h"

/* Fails the statement unless both arguments read the same as text. */
static void expect(sqlite3_context *context, int count, sqlite3_value **arguments) {
  const char *found = (const char *)sqlite3_value_text(arguments[0]);
  const char *wanted = (const char *)sqlite3_value_text(arguments[1]);
  if (found && wanted && strcmp(found, wanted) == 0) {
    sqlite3_result_value(context, arguments[0]);
    return;
  }
  char *message = sqlite3_mprintf("found %Q, expected %Q", found, wanted);
  sqlite3_result_error(context, message, -1);
  sqlite3_free(message);
}

static int print_row(void *file, int count, char **values, char **names) {
  for (int i = 0; i < count; i++)
    fprintf(file, "%s%c", values[i] ? values[i] : "NULL", i + 1 < count ? '|' : '\n');
  return 0;
}

int main(int argc, char **argv) {
  if (argc < 3) {
    fprintf(stderr, "usage: %s DATABASE SCRIPT...\n", argv[0]);
    return EXIT_FAILURE;
  }
  sqlite3 *database;
  CHECK(sqlite3_open(argv[1], &database) == SQLITE_OK);
  CHECK(!sqlite3_create_function(database, "expect", 2, SQLITE_UTF8, NULL, expect, NULL, NULL));
  for (int i = 2; i < argc; i++) {
    struct buffer script = read_file(argv[i]);
    if (sqlite3_exec(database, (char *)script.data, print_row, stdout, NULL) != SQLITE_OK) {
      fprintf(stderr, "%s: %s\n", argv[i], sqlite3_errmsg(database));
      return EXIT_FAILURE;
    }
    free(script.data);
  }
  CHECK(sqlite3_close(database) == SQLITE_OK);
}
