use serde_json::{Value, json};

use super::{Program, assert_has, items};

/// Four accesses count: two stores and two loads, which make five pairs.
const SOURCE: &str = "\
int a, b, c, *p, *never;
static void dead(void) { *p = 0; }
static void f(void) {} static void g(void) {} void (*run)(void);
int main(int argc, char **argv) {
  p = &a; *p = 1;
  p = &b; *p = 2;
  int *q = argc > 1 ? &a : &c;
  run = g; run = f; run();
  if (argc > 9) return *never;
  if (argc > 8) return !*argv;
  return *q;
}
";

fn row<'a>(comparison: &'a Value, analysis: &str) -> &'a Value {
    items(&comparison["analyses"]).find(|row| row["analysis"] == analysis).unwrap()
}

#[test]
fn figures_are_those_that_follow_from_the_source() {
    let comparison = Program::new("a", SOURCE, &["-O0"]).json("compare");
    let counts = ["derefs", "unreachable", "without_target"].map(|key| &comparison[key]);
    assert_eq!(counts, [7, 1, 1]);
    assert_eq!(
        comparison["compared"],
        json!({"accesses": 4, "pairs": 5, "indirect_calls": 1, "gcc_oracle_disjoint": null})
    );
    let lfcpa = json!({
        "disjoint_pairs": 0.8, "bounded": 0.75, "mean_size": 1.25, "singletons": 0.5,
        "call_targets": 1.0, "set_sizes": [3, 1, 0, 0, 0, 0], "beyond_gcc": null,
    });
    let andersen = json!({
        "disjoint_pairs": 0.4, "bounded": 0.75, "mean_size": 1.75, "singletons": 0.0,
        "call_targets": 2.0, "set_sizes": [1, 3, 0, 0, 0, 0], "beyond_gcc": null,
    });
    assert_eq!(row(&comparison, "lfcpa")["compared"], lfcpa);
    assert_eq!(row(&comparison, "andersen")["compared"], andersen);
    assert!(row(&comparison, "lfcpa")["peak_bytes"].as_u64() > Some(1000));
    let gcc = row(&comparison, "gcc");
    assert_has(gcc["no_answer"].as_str().unwrap(), "-O0");
    assert_eq!(gcc["compared"], Value::Null);
}

#[test]
fn text_and_csv_show_the_same_figures() {
    let program = Program::new("a", SOURCE, &["-O0"]);
    let text = program.text("compare --analysis andersen,gcc");
    assert_has(&text, "On the same 4 loads and stores (5 pairs) and 1 indirect call:");
    let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
    assert_has(&words, "andersen 40.0% 75.0% 1.75 0.0% 2.00 ");
    assert_has(&words, "gcc no answer");
    assert_has(&text, "gcc: GCC does no points-to analysis at -O0; build with -Og or higher");
    let csv = program.text("compare --analysis andersen --format csv");
    assert_has(&csv, "analysis,sample,accesses,pairs,indirect_calls,disjoint_pairs,bounded,");
    assert_has(&csv, "\nandersen,compared,4,5,1,0.4,0.75,1.75,0.0,2.0,true,");
}

#[test]
fn real_runs_are_compared_on_what_ran() {
    let program = Program::new("a", SOURCE, &["--trace", "-O0"]);
    program.trace();
    let comparison = program.json("compare --trace traces");
    let executed = &comparison["executed"];
    assert_eq!(["traces", "accesses", "pairs"].map(|key| &executed[key]), [1, 3, 3]);
    let disjoint = |precision: &Value| precision["disjoint_pairs"].as_f64().unwrap();
    assert_eq!(disjoint(&executed["real_runs"]), 1.0);
    assert_eq!(disjoint(&row(&comparison, "lfcpa")["executed"]), 2.0 / 3.0);
    assert_eq!(disjoint(&row(&comparison, "andersen")["executed"]), 0.0);
    let csv = program.text("compare --format csv --trace traces");
    assert_has(&csv, "\nreal runs,executed,3,3,1,1.0,1.0,1.0,1.0,1.0,");
}

#[test]
fn gcc_is_compared_on_accesses_but_not_on_calls() {
    let comparison = Program::jobs(&["-Og"]).json("compare --analysis lfcpa,gcc");
    let [ours, gcc] = ["lfcpa", "gcc"].map(|analysis| &row(&comparison, analysis)["compared"]);
    assert_eq!([&ours["call_targets"], &gcc["call_targets"]], [&json!(2.0), &Value::Null]);
    assert!(gcc["mean_size"].as_f64() > ours["mean_size"].as_f64());
    assert!(row(&comparison, "gcc")["solve_ms"].is_number());
}

#[test]
fn differences_and_blame_name_lines_and_objects() {
    let program = Program::new("a", SOURCE, &["-O0"]);
    let found = program.json("compare --differences lfcpa andersen --limit 2");
    assert_eq!([&found["compared"], &found["different"]], [5, 3]);
    let row = |it: &Value| json!([it["line"], it["shared"], it["only_first"], it["only_second"]]);
    let rows: Vec<_> = items(&found["derefs"]).map(row).collect();
    assert_eq!(rows, [json!([5, 1, [], ["b"]]), json!([6, 1, [], ["a"]])]);
    let text = program.text("compare --differences lfcpa andersen");
    assert_has(&text, "a.c:8 in main: call, 1 against 2 objects\n  only andersen: g\n");

    let csv = program.text("compare --blame andersen --format csv");
    assert_eq!(csv, "object,pairs,alone\na,3,2\nb,1,0\n");
    assert_has(&program.text("compare --blame lfcpa"), "lfcpa leaves 20.0% as may-alias");
    assert_has(&program.error("compare --blame gcc"), "a.lfcpa: GCC does no points-to analysis");
}

#[test]
fn the_tables_of_the_papers_count_pairs_blocks_contexts_and_classes() {
    let source = "static int a, b, c, *p, *unread;\n\
                  static void dead(void) {}\n\
                  static void set(void) { *p = 1; }\n\
                  int main(void) { unread = &c; p = &a; set(); p = &b; set(); }\n";
    let comparison = Program::new("a", source, &["-O0"]).json("compare --tables");
    let tables = |analysis| &row(&comparison, analysis)["tables"];
    assert_eq!(tables("lfcpa")["unique_pairs"], 2);
    assert_eq!(tables("lfcpa")["functions_by_contexts"], json!([1, 2, 0, 0]));
    assert_eq!(tables("lfcpa")["blocks_by_pairs"], json!([2, 1, 0, 0]));
    assert!(tables("fcpa")["unique_pairs"].as_u64() > Some(2));
    let classes = &tables("steensgaard")["classes_by_objects"];
    assert_eq!(items(classes).find(|size| size[0] == 2), Some(&json!([2, 1])));
}

#[test]
fn csv_holds_no_formula() {
    let source = "#line 1 \"=SUM(1,\\\"2\\\").c\"\n".to_owned() + SOURCE;
    let program = Program::new("a", &source, &["-O0"]);
    let csv = program.text("compare --differences lfcpa andersen --format csv --limit 1");
    assert_has(&csv, "\nmain,\"'=SUM(1,\"\"2\"\").c\",5,");
}
