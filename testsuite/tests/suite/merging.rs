//! Programs large enough for their objects to collapse or merge stay sound, and say what they lost.

use std::fs;
use std::path::PathBuf;

use lfcpa_testsuite::generated::each;
use lfcpa_testsuite::{Answers, NO_ANALYSIS, Run, Scratch, verify};
use serde_json::Value;

/// Builds and runs the program, and checks both field-sensitive analyses against the run.
fn verified(scratch: &Scratch, source: &str, flags: &[&str]) -> PathBuf {
    let snapshot = scratch.compile("p", source, &[flags, &["-w", "--trace", NO_ANALYSIS]].concat());
    fs::create_dir(scratch.join("traces")).unwrap();
    scratch.command("./p").env("LFCPA_TRACE_DIR", scratch.join("traces")).try_exit_with(0).unwrap();
    verify(&snapshot, &scratch.list("traces"), "lfcpa,andersen").unwrap();
    snapshot
}

fn summary(scratch: &Scratch) -> Value {
    let mut analyze = scratch.lfcpa();
    let output = analyze.args(["analyze", "p.lfcpa", "--format", "json"]).output().unwrap();
    serde_json::from_slice(&output.stdout).unwrap()
}

fn merged_objects(summary: &Value) -> usize {
    summary["losses"].as_array().unwrap().iter().filter(|loss| loss["cause"] == "merged").count()
}

/// The names that the last store of the line reaches.
fn stored(answers: &Answers, line: usize) -> Vec<&str> {
    let store = answers.derefs.iter().rfind(|it| it.kind == "store" && it.line == line);
    answers.targets(store.unwrap().set).map(|target| target.name.as_str()).collect()
}

#[test]
fn blocks_of_many_types_merge_and_keep_their_members_and_names_apart() {
    const TYPES: usize = 140;
    const BLOCKS: usize = 300;
    let kind = |i| {
        format!(
            "struct own{i} {{ long n{i}; }}; struct type{i} {{ struct own{i} *a{i}; int *b{i}; }}; int x{i}; \
             void set{i}(struct type{i} *p) {{ p->b{i} = &x{i}; }} \
             int *get{i}(struct type{i} *p) {{ return p->b{i}; }} "
        )
    };
    let source = format!(
        "#include <stdlib.h>
        {} void *blocks[{BLOCKS}];
        int main(void) {{ {} {}
          *get7(blocks[7]) = 1;
          struct type0 *fresh = malloc(16); blocks[0] = fresh; fresh->a0 = (void *)&x0;
          long computed = (long)fresh + rand() / RAND_MAX / 2;
          struct own0 **member = &((struct type0 *)computed)->a0;
          *(int *)*member = 2;
        }}",
        each(TYPES, kind),
        each(BLOCKS, |i| format!("blocks[{i}] = malloc(16); ")),
        each(TYPES, |i| format!("set{i}(blocks[{i}]); *get{i}(blocks[{i}]) = 0; ")),
    );
    let scratch = Scratch::new();
    let snapshot = verified(&scratch, &source, &["-O0", "-fstrict-aliasing"]);
    assert!(merged_objects(&summary(&scratch)) > 100);
    let answers = Answers::of(&snapshot, "lfcpa").unwrap();
    assert_eq!(stored(&answers, 4), ["x7"]);
    assert_eq!(stored(&answers, 5).len(), 1);
    assert_eq!(stored(&answers, 8), ["x0"]);
}

#[test]
fn a_crowd_merges_without_types_and_its_sets_become_one() {
    const CROWD: usize = 10_100;
    const VARIANTS: usize = 2_000;
    let source = format!(
        "int x, y, *{} last; int **volatile all[] = {{{}}}; {}
        int main(int count, char **arguments) {{ *all[count] = &x; p2 = &y;
          **all[count] = 1;
          int **one = &p2; *one = &y;
          {}
        }}",
        each(CROWD, |i| format!("p{i}, *")),
        each(CROWD, |i| format!("&p{i},")),
        each(VARIANTS, |i| format!("char own{i};")),
        each(VARIANTS, |i| format!("*(count ? &own{i} : (char *)all[count]) = 1; ")),
    );
    let scratch = Scratch::new();
    let snapshot = verified(&scratch, &source, &["-O0"]);
    let summary = summary(&scratch);
    assert!(merged_objects(&summary) >= CROWD);
    assert_eq!(summary["exact"], false);
    assert!(summary["approximation"]["crowded_derefs"].as_u64().unwrap() >= VARIANTS as u64);
    let answers = Answers::of(&snapshot, "lfcpa").unwrap();
    assert_eq!(stored(&answers, 3), ["x", "y"]);
    assert_eq!(stored(&answers, 4), ["p2"]);
}

/// The first load is a pun, which holds only while the block has offsets. It leads to the collapse.
#[test]
fn no_set_keeps_a_target_that_the_final_memory_cannot_explain() {
    let source = |members| {
        format!(
            "#include <stdlib.h>
            struct wide {{ {} }}; struct holder {{ struct wide *wide; }}; struct other {{ int n; }};
            int **volatile kept;
            int main(int count, char **arguments) {{
              void *block = malloc(count * 8000); *(struct other **)block = block;
              if (count < 9) return 0;
              struct wide *wide = ((struct holder *)block)->wide;
              wide->m0 = 0;
              {}
            }}",
            each(members, |i| format!("int *m{i};")),
            each(members, |i| format!("kept = &wide->m{i};")),
        )
    };
    for (members, targets) in [(2, 1), (700, 0)] {
        let scratch = Scratch::new();
        let flags = ["-O0", "-fstrict-aliasing", NO_ANALYSIS];
        let snapshot = scratch.compile("p", &source(members), &flags);
        for analysis in ["andersen", "lfcpa"] {
            let answers = Answers::of(&snapshot, analysis).unwrap();
            assert_eq!(stored(&answers, 8).len(), targets, "{analysis}, {members} members");
        }
    }
}

/// The initializer of `box` comes before the crowd that it merges with.
#[test]
fn an_initialised_variable_that_merges_keeps_its_value() {
    const CROWD: usize = 10_000;
    let source = format!(
        "int x; struct box {{ int *p; }} box = {{&x}}; {} void *all[] = {{{} &box}};
        int main(int count, char **arguments) {{ char first = *(char *)all[count];
          *((struct box *)all[{CROWD} + count - 1])->p = 1; return first; }}",
        each(CROWD, |i| format!("int v{i};")),
        each(CROWD, |i| format!("&v{i},")),
    );
    let scratch = Scratch::new();
    let snapshot = verified(&scratch, &source, &["-O0", "-fstrict-aliasing"]);
    assert!(merged_objects(&summary(&scratch)) >= CROWD);
    assert_eq!(stored(&Answers::of(&snapshot, "lfcpa").unwrap(), 3), ["x"]);
}
