//! `lfcpa why`.

use lfcpa_testsuite::{Run, Scratch, chain_failures, corpus};
use serde_json::json;

use super::{Program, assert_has, items};

const RELAY: &str = "#include <string.h>
int x, y, *from, *to;
void keep(int *p) {
  from = p;
}
int main(int count, char **arguments) {
  keep(&x);
  memmove(&to, &from, count * sizeof to);
  *to = 1;
  void (*again)(int *) = keep;
  again(&y);
  char *name = *arguments;
  *name = 0;
}
";

fn lines(program: &Program, question: &str) -> Vec<u64> {
    let answer = program.json(&format!("why {question}"));
    assert!(items(&answer["steps"]).all(|step| step["file"] == "p.c" && step["what"] != ""));
    items(&answer["steps"]).map(|step| step["line"].as_u64().unwrap()).collect()
}

#[test]
fn a_chain_goes_through_calls_memory_and_models() {
    let program = Program::new("p", RELAY, &["-O0"]);
    assert_eq!(lines(&program, "p.c:9 x"), [7, 4, 8, 9]);
    assert_has(&program.text("why p.c:9 x"), "p.c:4 in keep: stores it in from\n    from = p;\n");
}

#[test]
fn call_targets_and_unknown_have_chains() {
    let program = Program::new("p", RELAY, &["-O0"]);
    assert_eq!(lines(&program, "p.c:11 keep"), [10, 11]);
    assert!(lines(&program, "p.c:13 unknown").ends_with(&[12, 13]));
}

#[test]
fn only_a_target_of_the_chosen_analysis_has_a_chain() {
    let program = Program::new("p", RELAY, &["-O0"]);
    assert_has(&program.command("why p.c:9 y").exit_with(1).stdout, "does not reach y");
    let empty = program.command("why p.c:9 y --format json").exit_with(1);
    assert_eq!(empty.json::<serde_json::Value>()["steps"], json!([]));
    assert_eq!(lines(&program, "p.c:9 y --analysis andersen"), [11, 4, 8, 9]);
    assert_has(&program.error("why p.c:9 nothing"), "no object `nothing`");
    assert_has(&program.error("why p.c:9 x --analysis steensgaard"), "keeps no chains");
}

#[test]
fn sampled_targets_of_the_corpus_have_true_chains() {
    let scratch = Scratch::new();
    for name in ["zlib", "xz", "lua"] {
        let built = corpus::build(name, "-Og", false, scratch.path()).unwrap();
        assert_eq!(chain_failures(&built.snapshot, 40), [""; 0], "{name}");
    }
}
