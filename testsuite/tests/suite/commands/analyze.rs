use lfcpa_testsuite::{ANALYSES, Run, Scratch};
use serde_json::{Value, json};

use super::{Program, assert_has, items};

/// The locations of the first dereference of this kind on the line.
fn targets<'a>(result: &'a Value, line: u32, kind: &str) -> Vec<&'a Value> {
    let deref = items(&result["derefs"]).find(|it| it["line"] == line && it["kind"] == kind);
    let set = &result["sets"][deref.unwrap()["set"].as_u64().unwrap() as usize];
    items(set).map(|index| &result["locations"][index.as_u64().unwrap() as usize]).collect()
}

fn labels<'a>(result: &'a Value, line: u32, kind: &str) -> Vec<&'a str> {
    let real = targets(result, line, kind).into_iter().filter(|it| it["object"].as_u64() > Some(1));
    real.map(|location| location["label"].as_str().unwrap()).collect()
}

#[test]
fn json_gives_each_dereference_its_locations() {
    let result = Program::jobs(&["-O0"]).json("analyze");
    assert_eq!([&result["schema"], &result["analysis"]], [&json!(1), &json!("lfcpa")]);
    assert_eq!([&result["exact"], &result["approximation"]], [&json!(true), &Value::Null]);
    assert_eq!(labels(&result, 30, "store"), ["done"]);
    assert_eq!(labels(&result, 32, "store"), ["failed"]);
    assert_eq!(labels(&result, 23, "call"), ["succeed", "fail"]);

    let member = targets(&result, 43, "store")[0];
    let expected = json!({
        "kind": "global", "name": "idle", "label": "idle.link.previous",
        "object": member["object"], "offset": 16,
    });
    assert_eq!(*member, expected);
    let slots = *targets(&result, 39, "store").last().unwrap();
    let found = ["name", "offset", "stride", "width"].map(|member| slots[member].clone());
    assert_eq!(found, [json!("heap@jobs.c:28"), json!(8), json!(8), json!(1)]);

    let dead = items(&result["derefs"]).find(|deref| deref["line"] == 20).unwrap();
    let expected = json!({
        "function": "never_called", "file": "jobs.c", "line": 20, "column": 39,
        "kind": "store", "reachable": false, "set": dead["set"],
    });
    assert_eq!(*dead, expected);
    assert!(targets(&result, 20, "store").is_empty());
}

#[test]
fn every_analysis_has_the_same_rows_and_the_same_bytes_each_time() {
    let program = Program::jobs(&["-Og"]);
    let rows = |result: &Value| -> Vec<_> {
        let row = |it: &Value| ["function", "line", "column", "kind"].map(|key| it[key].clone());
        items(&result["derefs"]).map(row).collect()
    };
    let expected = rows(&program.json("analyze"));
    for analysis in ANALYSES.into_iter().chain(["gcc"]) {
        let command = format!("analyze --analysis {analysis}");
        let [solved, cached] = [(); 2].map(|()| program.text(&format!("{command} --format json")));
        assert_eq!(solved, cached);
        let mut timed = program.json(&format!("{command} --timings"));
        assert!(timed.as_object_mut().unwrap().remove("solve_ms").unwrap().is_number());
        assert_eq!(timed, serde_json::from_str::<Value>(&solved).unwrap());
        assert_eq!(rows(&timed), expected);
    }
}

#[test]
fn blocks_have_live_pointers_pairs_and_contexts() {
    let program = Program::jobs(&["-O0"]);
    let result = program.json("analyze --blocks --function count --function start");
    let function = |name| items(&result["functions"]).find(|it| it["name"] == name).unwrap();
    assert_eq!(items(&result["functions"]).count(), 2);
    let context = |call| json!({"call_string": [call], "merged": false});
    let contexts = json!([context("main (jobs.c:41)"), context("main (jobs.c:42)")]);
    assert_eq!(function("count")["contexts"], contexts);

    let block = &function("count")["blocks"][0];
    assert_eq!([&block["number"], &block["line"]], [2, 17]);
    let is_counter = |it: &&Value| it["pointer"].as_str().unwrap().starts_with("counter_");
    let counter = items(&block["entry"]).find(is_counter).unwrap();
    assert_eq!([&counter["may"], &counter["must"]], [&json!(["done", "failed"]), &Value::Null]);
    assert_eq!(items(&block["exit"]).find(is_counter), None);

    let text = program.text("analyze --blocks --function succeed");
    assert_has(&text, "function succeed: 1 context\n  from main (jobs.c:40) > start (jobs.c:23)\n");
    assert_has(&program.text("analyze --blocks --function main"), " -> idle.link (must)\n");
    assert_has(&text, " job.result -> done, failed\n");
    assert_has(&program.text("analyze --blocks"), "function never_called: unreachable\n");
    assert_has(&program.error("analyze --blocks --function strat"), "nearest: start\n");
}

#[test]
fn a_block_shows_what_holds_only_inside_it_and_calls_on_one_line_are_told_apart() {
    let scratch = Scratch::new();
    let source = "int x, y, *g;\nvoid set(int *p) { g = p; }\nint main(void) {\nset(&x); *g = 1; set(&y); *g = 2;\n}\n";
    let snapshot = scratch.compile("inside", source, &["-O0"]);
    let output = scratch
        .lfcpa()
        .arg("analyze")
        .arg(snapshot)
        .args(["--blocks", "--format", "json"])
        .succeed();
    let result: Value = serde_json::from_str(&output.stdout).unwrap();
    let function = |name| items(&result["functions"]).find(|it| it["name"] == name).unwrap();
    let of_g = items(&function("main")["blocks"][0]["within"]).filter(|it| it["pointer"] == "g");
    assert_eq!(of_g.map(|it| &it["must"]).collect::<Vec<_>>(), ["x", "y"]);
    let calls = items(&function("set")["contexts"]).map(|context| &context["call_string"][0]);
    assert_eq!(calls.collect::<Vec<_>>(), ["main (inside.c:4:1)", "main (inside.c:4:18)"]);
}

#[test]
fn dereferences_without_a_target_are_listed() {
    let scratch = Scratch::new();
    let source = "int x, *set = &x, **never;\nint main(void) {\n*set = 1;\nif (never) **never = 2;\n}\n\
        void dead(void) { **never = 3; }\n";
    let snapshot = scratch.compile("none", source, &["-O0"]);
    let analyze =
        |format| scratch.lfcpa().arg("analyze").arg(&snapshot).args(["--format", format]).succeed();
    let listed = "  none.c:4 store in main -> nothing\n  none.c:4 load in main -> null\n";
    assert_has(&analyze("text").stdout, &format!("a set is wrong:\n{listed}"));
    let result: Value = analyze("json").json();
    let row = |index: &Value| &result["derefs"][index.as_u64().unwrap() as usize];
    let rows = items(&result["without_target"]).map(row).map(|it| json!([it["line"], it["kind"]]));
    assert_eq!(rows.collect::<Vec<_>>(), [json!([4, "load"]), json!([4, "store"])]);
}

#[test]
fn a_spent_budget_is_reported() {
    let program = Program::jobs(&["-O0"]);
    let result = program.json("analyze --budget 0");
    let approximation = &result["approximation"];
    assert_eq!(result["exact"], false);
    assert_eq!(approximation["merged_functions"], json!(["count"]));
    assert_eq!(approximation["exact_functions"], 0.8);
    let reachable = || items(&result["derefs"]).filter(|deref| deref["reachable"] == true);
    let elsewhere = reachable().filter(|deref| deref["function"] != "count").count();
    assert_eq!(approximation["exact_derefs"], elsewhere as f64 / reachable().count() as f64);
    assert_has(&program.text("analyze --budget 0"), "Contexts were merged in 1 function: count\n");
    assert_eq!(approximation["proved_derefs"], 0.0, "locations were weakened");
}

#[test]
fn sets_that_merging_cannot_have_grown_are_counted() {
    let source = "int x, y, z;\nint *same(int *p) { return p; }\nvoid set(int *p) { *p = 1; }\n\
                  int main(void) { set(&x); *same(&x) = 2;\n\
                  *same(&y) = 3; *same(&z) = 4; }\n";
    let program = Program::new("a", source, &["-O0"]);
    let result = program.json("analyze --budget 0");
    assert_eq!([4, 5].map(|line| labels(&result, line, "store").join(" ")), ["x", "y z"]);
    assert_eq!(result["approximation"]["proved_derefs"], 0.5);
    let text = program.text("analyze --budget 0");
    assert_has(&text, "At 50.0% of the dereferences, no budget could give a smaller set.\n");
}

#[test]
fn files_and_unknown_memory_are_one_only_under_the_standard_model_of_mmap() {
    let source = "#include <sys/mman.h>\n#include <unistd.h>\nint x, *p = &x;\n\
                  int main(int count, char **arguments) {\n\
                  mmap(0, 1, PROT_READ, MAP_SHARED, 1, 0); write(1, &p, sizeof p);\n\
                  **arguments = 0; }\n";
    let program = Program::new("a", source, &["-O0"]);
    assert!(labels(&program.json("analyze"), 6, "store").contains(&"x"));
    program.scratch.write("my.models", "lfcpa-models 1\nmmap(a, b, c, d, e, f): return new\n");
    assert_eq!(labels(&program.json("analyze --models my.models"), 6, "store"), ["unknown"]);
}

#[test]
fn options_reach_their_analyses() {
    let program = Program::jobs(&["-O0"]);
    let at_44 = |options: &str| {
        let result = program.json(&format!("analyze --analysis {options}"));
        labels(&result, 44, "store").join(" ")
    };
    assert_eq!(at_44("andersen"), "spare");
    assert_eq!(at_44("andersen --no-fields"), "spare job+*");
    assert_eq!(at_44("shapiro-horwitz --categories 1"), at_44("steensgaard"));
    assert_eq!(at_44("shapiro-horwitz --categories 1000 --runs 1"), "spare job+*");
}

#[test]
fn unknown_code_is_named_until_it_has_a_model() {
    let source = "int x; int *same(int *);\n\
                  int f(void) { asm(\"nop\" ::: \"memory\"); return 0; }\n\
                  static int y; void g(void) { *same(&y) = 1; }\n";
    let program = Program::new("part", source, &["-O0", "-shared", "-fPIC"]);
    let result = program.json("analyze");
    assert_eq!(result["unmodelled_functions"], json!(["same"]));
    assert_eq!(result["opaque_statements"], json!({"asm": 1}));
    assert!(labels(&result, 3, "store").contains(&"unknown"));
    let summary = program.text("analyze");
    assert_has(&summary, "1 function with no body and no model (see --models): same\n");
    assert_has(&summary, "1 asm statement\n");

    program.scratch.write("my.models", "lfcpa-models 1\nsame(p): return p\n");
    let result = program.json("analyze --models my.models");
    assert_eq!(result["unmodelled_functions"], json!([]));
    assert_eq!(labels(&result, 3, "store"), ["y"]);
}

#[test]
fn namesakes_are_told_apart() {
    let source = "#include <stdlib.h>\n\
                  struct cell { int key; int *slots[2]; } table[3];\n\
                  void set(int *p) { *p = 1; }\n\
                  void f(void) { int n; set(&n); set(malloc(4)); set(malloc(4)); }\n\
                  int main(int argc, char **v) { int n; set(&n); f(); set(&table[argc].key); }\n";
    let result = Program::new("a", source, &["-O0"]).json("analyze");
    let expected = ["table[].key", "f::n", "main::n", "heap@a.c:4#1", "heap@a.c:4#2"];
    let mut found = labels(&result, 3, "store");
    found.sort_by_key(|label| expected.iter().position(|other| other == label));
    assert_eq!(found, expected);
}

/// `main` is padded, since a small program is always solved for every context.
#[test]
fn a_large_program_keeps_its_maximal_contexts_unless_all_are_to_be_shown() {
    let source = format!(
        "int x, y, *volatile g;\nvoid set(int *p) {{ *p = 1; }}\nint *same(int *p) {{ return p; }}\n\
         int main(int n, char **v) {{ set(&x); set(&y); set(n > 1 ? &x : &y);\n\
         *same(&x) = 2; *same(&y) = 3;\n{} }}\n",
        "g = &x;".repeat(2500)
    );
    let program = Program::new("a", &source, &["-O0"]);
    let [sets, blocks] = ["analyze", "analyze --blocks"].map(|line| program.json(line));
    assert_eq!([&sets["exact"], &sets["sets"]], [&Value::Bool(true), &blocks["sets"]]);
    assert_has(&program.text("analyze"), "3 can run\n");
    assert_has(&program.text("analyze --blocks --function set"), "function set: 3 contexts\n");
    assert_eq!(program.text("query a.c:2 --contexts").matches("from main").count(), 3);

    let on_one_thread = program
        .command("analyze --timings --format json")
        .env("RAYON_NUM_THREADS", "1")
        .succeed()
        .json::<Value>();
    assert_eq!(
        [&on_one_thread["sets"], &on_one_thread["derefs"]],
        [&sets["sets"], &sets["derefs"]]
    );
}

/// Each level doubles the contexts, but the last call has them all within its own.
#[test]
fn the_maximal_contexts_answer_where_every_context_runs_out_of_budget() {
    const LEVELS: usize = 20;
    let list = |item: &dyn Fn(usize) -> String| Vec::from_iter((0..LEVELS).map(item)).join(", ");
    let parameters = list(&|i| format!("int *p{i}"));
    let level = |at: usize| {
        let passed =
            |changed: &str| list(&|i| if i == at { changed.into() } else { format!("p{i}") });
        let calls = ["&x", "g ? &x : &y"].map(|it| format!("f{}({});", at + 1, passed(it)));
        format!("void f{at}({parameters}) {{ {} }} ", calls.concat())
    };
    let source = format!(
        "int x, y, *volatile g;\n\
         void f{LEVELS}({parameters}) {{ {}; }} {}\n\
         int main(void) {{ f0({}); {} }}\n",
        list(&|i| format!("*p{i} = 1")),
        String::from_iter((0..LEVELS).rev().map(level)),
        list(&|_| "0".into()),
        "g = &x;".repeat(2500)
    );
    let program = Program::new("a", &source, &["-O0", lfcpa_testsuite::NO_ANALYSIS]);
    assert_eq!(program.json("analyze --budget 0.05")["exact"], true);
    let shown = program.json("analyze --blocks --function main --budget 0.05");
    assert_eq!(shown["exact"], false);
    assert_eq!(shown["approximation"]["proved_derefs"], 1.0);
    let row = &program.json("compare --analysis lfcpa --tables --budget 0.05")["analyses"][0];
    assert_eq!([&row["exact"], &row["tables"]["tables_exact"]], [true, false]);
}
