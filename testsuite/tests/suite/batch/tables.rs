//! `lfcpa batch --tables`.

use lfcpa_testsuite::Run;
use serde_json::Value;

use super::suite_of;

/// `dead` is never used, `global` and the block's word are, and `main` has two calls.
const COUNTED: &str = "\
#include <stdlib.h>
int x, y, *dead = &y, *global;
int main(void) {
  int **block = malloc(sizeof *block);
  global = &x;
  *block = global;
  return rand() ? **block : 0;
}
";

#[test]
fn each_format_has_a_row_for_each_program() {
    let scratch = suite_of(&[
        ("plain", "flags = ['-O0']"),
        ("optimised", ""),
        ("broken", "flags = ['-Dx=']"),
    ]);
    scratch.write("prog.c", COUNTED);
    let run = |format| {
        scratch.lfcpa().args(["batch", "suite.toml", "--tables", "--format", format]).exit_with(1)
    };
    let json = run("json");
    let rows = &json.json::<Value>()["tables"];
    for (member, expected) in [
        ("source_lines", 8),
        ("call_sites", 2),
        ("lfcpa_pairs_of_variables", 1),
        ("fcpa_pairs_of_variables", 2),
        ("lfcpa_pairs_of_heap_cells", 1),
        ("lfcpa_paper_pairs", 1),
        ("lfcpa_functions_1_4", 1),
    ] {
        assert_eq!(rows[0][member], expected, "{member} in {}", rows[0]);
    }
    assert!(rows[0]["lfcpa_all_pairs"].as_u64() > rows[0]["lfcpa_unique_pairs"].as_u64());
    assert!(rows[0]["gcc_pairs"].is_null() && rows[1]["gcc_pairs"].is_u64());
    assert_eq!(rows[2]["status"], "build-failed");

    let csv = run("csv").stdout;
    let lines = Vec::from_iter(csv.lines().map(|line| Vec::from_iter(line.split(','))));
    assert_eq!(lines[0], Vec::from_iter(rows[0].as_object().unwrap().keys()));
    assert_eq!(
        Vec::from_iter(lines.iter().map(|cells| cells[0])),
        ["program", "plain", "optimised", "broken"]
    );

    let text = run("text").stdout;
    assert!(["Table 1.", "Table 2.", "Table 3."].iter().all(|it| text.contains(it)), "{text}");
    scratch.write("all.json", json.stdout);
    assert_eq!(
        scratch.lfcpa().args(["batch", "--tables", "--merge", "all.json"]).exit_with(1).stdout,
        text
    );
}
