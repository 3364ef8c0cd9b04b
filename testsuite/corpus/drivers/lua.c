/* Runs Lua scripts with the standard libraries. */
#include <stdio.h>
#include <stdlib.h>

#include "lauxlib.h"
#include "lualib.h"

static int add_traceback(lua_State *state) {
  luaL_traceback(state, state, lua_tostring(state, 1), 1);
  return 1;
}

int main(int argc, char **argv) {
  lua_State *state = luaL_newstate();
  if (!state)
    return EXIT_FAILURE;
  luaL_openlibs(state);
  lua_pushcfunction(state, add_traceback);
  int status = LUA_OK;
  for (int i = 1; i < argc && status == LUA_OK; i++) {
    status = luaL_loadfile(state, argv[i]);
    if (status == LUA_OK)
      status = lua_pcall(state, 0, 0, 1);
  }
  if (status != LUA_OK)
    fprintf(stderr, "%s\n", lua_tostring(state, -1));
  lua_close(state);
  return status == LUA_OK ? EXIT_SUCCESS : EXIT_FAILURE;
}
