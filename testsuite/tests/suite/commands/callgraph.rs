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

const PATHS: &str = "#include <stdlib.h>
void sink(void) { abort(); }
void odd(int n); void even(int n) { if (n) odd(n - 1); } void odd(int n) { n ? even(n - 1) : sink(); }
static void far(void) { even(3); } void unused(void) { sink(); }
int main(int count, char **arguments) { void (*volatile f)(void) = far; if (count > 5) sink(); f(); }";

#[test]
fn paths_come_shortest_first_and_pass_no_function_twice() {
    let program = Program::new("p", PATHS, &["-O0"]);
    let answer = program.json("callgraph --to abort");
    let functions =
        |path| Vec::from_iter(items(path).map(|it| it["function"].as_str().unwrap())).join(" ");
    let paths = Vec::from_iter(items(&answer["paths"]).map(functions));
    assert_eq!(paths, ["main sink abort", "main far even odd sink abort"]);
    assert_eq!(
        (&answer["complete"], &answer["paths"][1][1]["kind"]),
        (&true.into(), &"indirect".into())
    );
    assert_eq!(program.json("callgraph --to abort --paths 1")["complete"], false);
    assert_eq!(
        functions(&program.json("callgraph --from even --to sink")["paths"][0]),
        "even odd sink"
    );
    program.command("callgraph --to unused").exit_with(1);
    assert_has(&program.error("callgraph --to snik"), "nearest: sink");
}

#[test]
fn cycles_and_what_a_function_reaches() {
    let program = Program::new("p", PATHS, &["-O0"]);
    assert_has(
        &program.text("callgraph --cycles"),
        "2 functions: even, odd\n  even (p.c:3) > odd (p.c:3) > even\n",
    );
    assert_has(
        &program.text("callgraph --from far"),
        "1 call away: even\n2 calls away: odd\n3 calls away: sink\n",
    );
    assert!(!program.text("callgraph --from even --format dot").contains("main"));
}

#[test]
fn linker_names_join_with_nm() {
    let scratch = lfcpa_testsuite::Scratch::new();
    scratch.write("a.c", "static void same(void) {} void a(void) { same(); }");
    scratch.write("p.c", "static void same(void) {} void a(void); int main(void) { same(); a(); }");
    scratch.lfcpa().args(["cc", "a.c", "p.c", "-o", "p"]).succeed();
    let symbols = scratch.command("nm").arg("p").succeed().stdout;
    let answer = Program { scratch, name: "p".into() }.json("callgraph");
    let defined = Vec::from_iter(items(&answer["functions"]).filter(|it| it["has_body"] == true));
    assert_eq!(defined.len(), 4);
    for function in defined {
        assert_has(&symbols, &format!(" {}\n", function["link_name"].as_str().unwrap()));
        assert_has(function["file"].as_str().unwrap(), ".c");
    }
}
