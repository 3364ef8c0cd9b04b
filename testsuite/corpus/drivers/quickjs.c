/* Runs JavaScript files, and the jobs that their promises queue. Scripts get `print`. */
#include "quickjs.h"
#include "files.h"

static void write_value(JSContext *context, JSValueConst value, FILE *file) {
  const char *text = JS_ToCString(context, value);
  CHECK(text);
  fprintf(file, "%s\n", text);
  JS_FreeCString(context, text);
}

static JSValue print(JSContext *context, JSValueConst self, int count, JSValueConst *arguments) {
  for (int i = 0; i < count; i++)
    write_value(context, arguments[i], stdout);
  return JS_UNDEFINED;
}

static _Noreturn void report_exception(JSContext *context) {
  JSValue exception = JS_GetException(context);
  write_value(context, exception, stderr);
  write_value(context, JS_GetPropertyStr(context, exception, "stack"), stderr);
  exit(EXIT_FAILURE);
}

static void run(JSContext *context, const char *path) {
  struct buffer source = read_file(path);
  JSValue result = JS_Eval(context, (char *)source.data, source.size, path, JS_EVAL_TYPE_GLOBAL);
  if (JS_IsException(result))
    report_exception(context);
  JS_FreeValue(context, result);
  free(source.data);
  JSContext *job_context;
  for (int status; (status = JS_ExecutePendingJob(JS_GetRuntime(context), &job_context));)
    if (status < 0)
      report_exception(job_context);
}

int main(int argc, char **argv) {
  JSRuntime *runtime = JS_NewRuntime();
  CHECK(runtime);
  JSContext *context = JS_NewContext(runtime);
  CHECK(context);
  JSValue global = JS_GetGlobalObject(context);
  JS_SetPropertyStr(context, global, "print", JS_NewCFunction(context, print, "print", 1));
  JS_FreeValue(context, global);
  for (int i = 1; i < argc; i++)
    run(context, argv[i]);
  JS_FreeContext(context);
  JS_FreeRuntime(runtime);
}
