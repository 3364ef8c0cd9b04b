//! `--types`, GCC's oracle and the program's own allocators, as the commands show them.

use lfcpa_testsuite::generated::each;
use lfcpa_testsuite::{Answers, Run, Scratch, verify};
use serde_json::json;

use super::{Program, assert_has, items};

/// One pointer leads to two blocks, whose first members are unrelated.
const TWO_STRUCTS: &str = "#include <stdlib.h>
struct a { int *p; char c; }; struct b { long *q; double d; };
int x; long y1, y2, y3, y4, y5, y6, y7, y8, y9, *ys[] = {&y1, &y2, &y3, &y4, &y5, &y6, &y7, &y8, &y9};
__attribute__((noipa)) void *either(void *a, void *b, int which) { return which ? a : b; }
int main(int count, char **arguments) {
  struct a *a = malloc(sizeof *a); struct b *b = malloc(sizeof *b);
  a->p = &x, b->q = ys[count];
  int *p = ((struct a *)either(a, b, count))->p;
  *p = 1;
  return 0;
}
";

#[test]
fn types_follow_the_build_unless_told_otherwise() {
    for (flags, choice, applied) in [
        (&["-O0"][..], "auto", "ignored"),
        (&["-O0"], "trust", "trusted"),
        (&["-O2"], "auto", "trusted"),
        (&["-O2"], "ignore", "ignored"),
        (&["-O0"], "strict", "strict"),
        (&["-O2", "-fno-strict-aliasing"], "auto", "ignored"),
    ] {
        let program = Program::new("p", TWO_STRUCTS, flags);
        for command in ["analyze", "compare", "callgraph", "query p.c:9", "why p.c:9 x"] {
            let line = format!("{command} --types {choice}");
            assert_eq!(program.json(&line)["types"], applied, "{flags:?} {line}");
            let text = program.command(&line).succeed();
            assert_has(&(text.stdout + &text.stderr), applied);
        }
        let answer = program.json(&format!("query p.c:9 --types {choice}"));
        let targets = items(&answer["scopes"][0]["derefs"][0]["targets"]);
        let targets = targets.filter(|&it| it != "null" && it != "undefined").count();
        assert_eq!(targets, if applied == "ignored" { 10 } else { 1 }, "{flags:?} {choice}");
    }
}

#[test]
fn a_function_without_strict_aliasing_may_pun() {
    let source = r#"#include <stdlib.h>
        struct a { int *p; char c; }; struct b { long *q; double d; };
        int x;
        __attribute__((noipa, optimize("no-strict-aliasing")))
        void pun(void *block) { *((struct b *)block)->q = 0; }
        int main(void) { struct a *a = malloc(32); a->p = &x; pun(a); }"#;
    let answer = Program::new("p", source, &["-O2"]).json("query p.c:5");
    assert_eq!(answer["types"], "mixed");
    assert_eq!(answer["scopes"][0]["derefs"][1]["targets"], json!(["x", "undefined"]));
}

#[test]
fn the_summary_says_what_to_pass_when_sets_are_large() {
    let source = TWO_STRUCTS.replace("*p = 1;", &"*p = 1;".repeat(9));
    let program = Program::new("p", &source, &["-O0"]);
    assert_has(&program.text("analyze"), "pass --types trust");
    assert!(!program.text("analyze --types trust").contains("--types"));
}

#[test]
fn verify_names_the_line_that_breaks_the_rule() {
    let source = TWO_STRUCTS.replace("either(a, b, count)", "either(a, b, 0)");
    let program = Program::new("p", &source, &["--trace", "-O0", "-fstrict-aliasing"]);
    program.trace();
    let report = program.command("verify traces").exit_with(1).stdout;
    assert_has(&report, "p.c:9:6: miss: a store in main reached y2");
    assert_has(&report, "p.c:8:8: note: this load breaks C's rule on types");
    assert_has(&report, "pass --types ignore");
    program.command("verify traces --types ignore").succeed();
}

#[test]
fn verify_does_not_blame_types_for_a_wrong_model() {
    let source = "#include <string.h>
        long x; int main(void) { *(long *)memchr(&x, 0, 1) = 1; }";
    let program = Program::new("p", source, &["--trace", "-fno-builtin", "-fstrict-aliasing"]);
    program.trace();
    program.scratch.write("wrong.models", "lfcpa-models 1\nmemchr(a, b, c): return null");
    let report = program.command("verify traces --models wrong.models").exit_with(1).stdout;
    assert_has(&report, "1 of them remain with --types ignore");
}

#[test]
fn the_oracle_is_recorded_on_request() {
    // GCC parts the long from both ints. Only the ints are left for us.
    let source = "int x, y; long z; int *volatile p = &x, *volatile q = &y; long *volatile r = &z;
        __attribute__((noipa)) void set(int *a, int *b, long *c) { *a = 1, *b = 2, *c = 3; }
        int main(void) { set(p, q, r); }";
    let flags = ["-Og", "-fstrict-aliasing", "-fplugin-arg-lfcpa-oracle"];
    let line = "compare --analysis lfcpa";
    let with = Program::new("p", source, &flags).json(line);
    assert_eq!(with["compared"]["gcc_oracle_disjoint"], 2.0 / 3.0);
    assert_eq!(with["analyses"][0]["compared"]["beyond_gcc"], 1.0);
    let aliased = Program::new("p", &source.replace("q = &y", "q = &x"), &flags).json(line);
    assert_eq!(aliased["analyses"][0]["compared"]["beyond_gcc"], 0.0);
    let without = Program::new("p", source, &flags[..2]).json(line);
    assert_eq!(without["compared"]["gcc_oracle_disjoint"], json!(null));
}

const ARENA: &str = "#include <stdlib.h>
static char *next, *end;
void *carve(size_t size) {
  if (end - next < size) end = (next = malloc(4096)) + 4096;
  void *block = next;
  next += size;
  return block;
}
struct a { int *p; }; struct b { long *q, *r; }; struct c { char *s; short t; };
int main(void) {
  struct a *a = carve(sizeof *a);
  struct b *b = carve(sizeof *b);
  struct c *c = carve(sizeof *c);
  a->p = 0;
  b->q = 0;
  c->s = 0;
  return 0;
}
";

#[test]
fn an_arena_is_suggested_then_named_then_checked() {
    let plain = Program::new("p", ARENA, &["--trace", "-fstrict-aliasing"]);
    assert_eq!(plain.json("analyze")["likely_allocators"], json!(["carve"]));
    assert_has(&plain.text("query p.c:14 --alias p.c:15"), "may alias");

    let models = plain.scratch.write("arena.models", "lfcpa-models 1\ncarve(n): return new(n)");
    let flag = format!("-fplugin-arg-lfcpa-models={}", models.display());
    let named = Program::new("p", ARENA, &["--trace", "-fstrict-aliasing", &flag]);
    assert_eq!(named.json("analyze")["allocators"], json!(["carve"]));
    assert_has(&named.command("query p.c:14 --alias p.c:15").exit_with(1).stdout, "no alias");
    named.trace();
    assert_eq!(named.command("verify traces").succeed().stderr, "");

    // A function that hands out one block twice is no allocator.
    let broken = ARENA.replace("next += size;", "");
    let wrong = Program::new("p", &broken, &["--trace", "-fstrict-aliasing", &flag]);
    wrong.trace();
    wrong.command("verify traces").exit_with(1);
}

/// So many members meet so many blocks that the blocks share their cells.
#[test]
fn a_merged_heap_keeps_every_target() {
    const SIDE: usize = 170;
    let source = format!(
        "#include <stdlib.h>\n{} void *blocks[{SIDE}]; int main(void) {{ {} {} }}",
        each(SIDE, |i| format!(
            "int x{i}; struct s{i} {{ int *p{i}; char tail[{}]; }};\n",
            8 * i + 1
        )),
        each(SIDE, |i| format!(
            "blocks[{i}] = malloc(2000); ((struct s{i} *)blocks[{i}])->p{i} = &x{i};\n"
        )),
        each(SIDE, |i| format!("*((struct s{i} *)blocks[{i}])->p{i} = 1;\n")),
    );
    let scratch = Scratch::new();
    let snapshot = scratch.compile("p", &source, &["--trace", "-fstrict-aliasing"]);
    scratch.command(scratch.join("p")).env("LFCPA_TRACE_DIR", "traces").succeed();
    verify(&snapshot, &scratch.list("traces"), "lfcpa,andersen").unwrap();
    let blocks = scratch.lfcpa().args(["analyze", "p.lfcpa", "--blocks"]).succeed().stdout;
    assert!(blocks.contains("heap@(merged)"));
    let answers = Answers::of(&snapshot, "lfcpa").unwrap();
    assert_eq!(answers.targets(answers.derefs.last().unwrap().set).count(), 1);
}
