use lfcpa_testsuite::Run;
use serde_json::json;

use super::{Program, assert_has, items};

const SOURCE: &str = "\
#include <stdlib.h>
static void f(void) {} static void g(void) {} static void unused(void) { f(); }
static int order(const void *a, const void *b) { return 0; }
void (*run)(void);
int main(int argc, char **argv) {
  run = f; run();
  run = g; run();
  qsort(argv, argc, sizeof *argv, order);
  g();
}
";

#[test]
fn direct_indirect_and_library_calls_are_listed() {
    let program = Program::new("a", SOURCE, &["-O0"]);
    let expected = "\
(startup)
  direct: main
main
  direct: g, qsort
  indirect at a.c:6: f
  indirect at a.c:7: g
  callback at a.c:8: order
";
    assert_eq!(program.text("callgraph"), expected);
    let graph = program.json("callgraph --indirect --analysis andersen");
    let call = |line, column, kind, callees| {
        json!({
            "caller": "main", "file": "a.c", "line": line, "column": column,
            "kind": kind, "callees": callees,
        })
    };
    let (both, order) = (json!(["f", "g"]), json!(["order"]));
    let calls = [
        call(6, 12, "indirect", &both),
        call(7, 12, "indirect", &both),
        call(8, 3, "callback", &order),
    ];
    assert_eq!(graph["calls"], json!(calls));
}

#[test]
fn gcc_lets_an_indirect_call_go_to_every_address_taken() {
    let graph = Program::jobs(&["-Og"]).json("callgraph --indirect --analysis gcc");
    let callees: Vec<_> = items(&graph["calls"]).map(|call| &call["callees"]).collect();
    assert_eq!(callees, [&json!(["(unknown code)", "fail", "succeed"])]);
}

#[test]
fn graphviz_shows_names_as_they_are() {
    let program = Program::new("a", SOURCE, &["-O0"]);
    let other = "#line 1 \"\\\\N&lt;\\\"x.c\"\nstatic void f(void) {}\nvoid h(void) { f(); }\n";
    program.scratch.write("b.c", other);
    program.scratch.write("a.c", SOURCE.replace("  g();", "  void h(void); h();"));
    program.scratch.lfcpa().args(["cc", "-O0", "a.c", "b.c", "-o", "a"]).succeed();
    let dot = program.text("callgraph --format dot");
    assert_has(&dot, "  \"main\" -> \"a.c::f\" [style=dashed];\n");
    program.scratch.write("calls.dot", dot);
    let svg = program.scratch.command("dot").args(["-Tsvg", "calls.dot"]).succeed().stdout;
    assert_has(&svg, ">\\N&amp;lt;&quot;x.c::f</text>");
}
