//! `--entry` on a library, against runs of a caller without IR; and the names of C++.

use lfcpa_testsuite::{Run, Scratch};

use super::{Program, assert_has, items};

const LIBRARY: &str = "#include <stdlib.h>
struct options { int *counter; void (*notify)(struct options *, int **); };
struct handle { int *value; };
int own, never;
void internal(int *p) { *p = 1; }
struct handle *api_open(void) { struct handle *h = malloc(sizeof *h); h->value = &own; return h; }
void api_get(struct handle *h, int **result) { *result = h->value; }
void api_set(int *p) { *p = 2; }
void api_run(struct options *options) { int local, *p = &local;
  options->notify(options, &p);
  *p = 3;
  *options->counter = 4; }";

const CALLER: &str = "struct options { int *counter; void (*notify)(struct options *, int **); };
void *api_open(void); void api_get(void *, int **), api_set(int *), api_run(struct options *);
int mine, *given;
void notify(struct options *options, int **p) { api_set(*p); *p = given; }
int main(void) { api_get(api_open(), &given); api_set(given); api_set(&mine);
  struct options options = {given, notify}; api_run(&options); }";

fn library() -> Program {
    let program =
        Program::new("p", LIBRARY, &["--trace", "-O0", "-fstrict-aliasing", "-shared", "-fPIC"]);
    program.scratch.write("caller.c", CALLER);
    program.scratch.gcc().args(["caller.c", "./p", "-o", "caller"]).succeed();
    program.scratch.command("./caller").env("LFCPA_TRACE_DIR", "traces").succeed();
    program
}

#[test]
fn callers_pass_fresh_memory_callbacks_and_what_they_were_handed() {
    let program = library();
    program.command("verify traces --entry api_* --analysis lfcpa,andersen,steensgaard").succeed();
    assert_eq!(program.targets(10, "--entry api_*"), ["caller@function"]);
    let reached = program.targets(8, "--entry api_*");
    assert!(["own", "local"].iter().all(|it| reached.contains(&it.to_string())), "{reached:?}");
    assert!(!reached.iter().any(|it| it == "unknown" || it.starts_with("heap")), "{reached:?}");
    assert!(program.targets(10, "").len() > 3);

    for command in ["analyze", "compare", "callgraph"] {
        let answer = program.json(&format!("{command} --entry api_open,api_get"));
        assert_eq!(Vec::from_iter(items(&answer["entries"])), ["api_get", "api_open"]);
    }
    assert_eq!(program.json("why p.c:8 own --entry api_*")["entries"][0], "api_get");
    assert_has(&program.text("analyze --entry api_open"), "callers use 1 entry point,");
    assert_has(
        &program.command("verify traces --entry api_open").exit_with(1).stdout,
        "unreachable",
    );
    assert_has(&program.error("analyze --entry api_opn"), "nearest: api_open");
}

#[test]
fn names_of_cxx_are_demangled_and_accepted_either_way() {
    let scratch = Scratch::new();
    scratch.write("p.cc", "namespace n { int x, y; void f(int) { x = 1; } void f(char) { y = 1; } void g() { f(1); f('a'); } }\nint main() { n::g(); }");
    scratch.lfcpa().args(["cc", "p.cc", "-o", "p"]).succeed();
    let program = Program { scratch, name: "p".into() };
    assert_has(&program.text("callgraph"), "n::g\n  direct: n::f(char), n::f(int)");
    for name in ["n::f(int)", "_ZN1n1fEi"] {
        assert_has(&program.text(&format!("query --effects {name}")), "may write n::x\n");
    }
    assert_has(&program.text("query --effects n::f"), "may write n::x, n::y\n");
    assert_has(&program.text("query --writers _ZN1n1yE"), "in n::f(char)");
}

#[test]
fn callers_call_the_functions_that_they_were_handed() {
    let source = "static int x, y, z, never, *p = &x;
        static void flip(void) { p = &y; }
        static void set(int *to) { p = to ? to : &z; }
        static void hidden(void) { p = &never; } static void (*volatile kept)(void) = hidden;
        static const struct ops { void (*set)(int *); } ops = {set};
        void (*api_hook(void))(void) { return kept ? flip : 0; }
        const struct ops *api_ops(void) { return &ops; }
        int api_read(void) { return *p; }";
    let program = Program::new("p", source, &["-O0", "-fstrict-aliasing", "-shared", "-fPIC"]);
    let reached = program.targets(8, "--entry api_*");
    let has = |name: &str| reached.iter().any(|it| it == name);
    assert_eq!(["x", "y", "z", "caller@int32", "never"].map(has), [true, true, true, true, false]);
}
