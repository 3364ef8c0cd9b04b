//! Links with `--feedback`: what GCC gains, and that no program changes.

mod profiles;

use std::fs;
use std::path::Path;

use lfcpa_testsuite::feedback::{TOTALS, WHOLE_PROGRAM, total};
use lfcpa_testsuite::{Finished, Run, Scratch, entries, lfcpa_path, plugin_flag, testsuite_path};
use rayon::prelude::*;

const VECTORISED: &str = "loop vectorized";

/// A folder with this program of `testsuite/optimise` as `p.c`.
fn with_source(name: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("p.c", fs::read(testsuite_path("optimise").join(name)).unwrap());
    scratch
}

/// Builds `p`, and returns what GCC says.
#[track_caller]
fn build(scratch: &Scratch, flags: &[&str]) -> String {
    scratch.lfcpa().args(["cc", "-O3", "-fchecking", "p.c", "-o", "p"]).args(flags).succeed().stderr
}

fn run(scratch: &Scratch) -> Finished {
    scratch.command(scratch.join("p")).env("LFCPA_TRACE_DIR", "traces").finish()
}

fn has_remark(remarks: &str, line: u32, text: &str) -> bool {
    remarks.lines().any(|it| it.starts_with(&format!("p.c:{line}:")) && it.contains(text))
}

/// What a trap has under `#ifdef OTHER` is compiled without IR. A line `// flags: ...` adds to the
/// build, and `// no facts` says that the whole program allows none.
#[test]
fn the_traps_keep_their_meaning() {
    let builds = ["-O2", "-O3", "-fipa-pta", "-fplugin-arg-lfcpa-analysis=andersen", "-fno-lto"];
    entries(&testsuite_path("optimise/traps")).par_iter().for_each(|trap| {
        let scratch = with_source(trap.to_str().unwrap());
        let source = scratch.read("p.c");
        let mut flags = vec!["-w", "-pthread"];
        flags.extend(source.lines().filter_map(|it| it.strip_prefix("// flags: ")));
        if source.contains("#ifdef OTHER") {
            scratch.gcc().args("-O1 -fPIC -w -DOTHER -c p.c -o other.o".split(' ')).succeed();
            flags.push("other.o");
        }
        scratch.gcc().args(["-O3", "p.c", "-o", "p"]).args(&flags).succeed();
        assert_eq!(run(&scratch).code, Some(0), "{trap:?} with plain GCC");
        for flag in builds {
            let said = build(&scratch, &[&["--feedback", TOTALS, flag], &flags[..]].concat());
            let has_facts = total(&said, "applied") > 0;
            let is_expected = has_facts != source.contains("// no facts");
            assert!(is_expected || flag == "-fno-lto", "{trap:?} {flag}: {said}");
            assert_eq!(run(&scratch).code, Some(0), "{trap:?} {flag}");
        }
    });
}

#[test]
fn a_loop_that_gains_is_named_and_vectorised() {
    let scratch = with_source("kernels/bytes.c");
    assert!(!has_remark(&build(&scratch, &["-fopt-info"]), 12, VECTORISED));
    let remarks = build(&scratch, &["-fopt-info", "--feedback", TOTALS]);
    assert!(has_remark(&remarks, 12, VECTORISED), "{remarks}");
    assert!(has_remark(&remarks, 12, "lfcpa: loop in scramble: possible conflicts fall"));
    assert!(has_remark(&remarks, 23, "lfcpa: call in main"));
    assert!(total(&remarks, "loops with fewer conflicts") > 0);
    assert_eq!(run(&scratch).stdout, "25493856\n");
}

#[test]
fn plain_gcc_takes_the_plugins_argument_with_and_without_lto() {
    let scratch = with_source("kernels/bytes.c");
    for flags in [
        &WHOLE_PROGRAM[..],
        &[WHOLE_PROGRAM[0], WHOLE_PROGRAM[1], "-fipa-pta"],
        &["-fwhole-program"],
    ] {
        let mut gcc = scratch.gcc();
        gcc.args([
            plugin_flag(),
            "-fplugin-arg-lfcpa-feedback",
            "-O3",
            "-fopt-info",
            "p.c",
            "-o",
            "p",
        ]);
        let remarks = gcc.args(flags).succeed().stderr;
        // Without LTO, other units may call a `noipa` function.
        assert_eq!(has_remark(&remarks, 12, VECTORISED), flags.contains(&"-flto"), "{flags:?}");
        assert_eq!(run(&scratch).stdout, "25493856\n");
    }
}

const CALLS: &str = "#include <stdio.h>
#include <stdlib.h>
struct box { int *word; };
__attribute__((noipa)) struct box *make(void) { return calloc(1, sizeof(struct box)); }
__attribute__((noipa)) void bump(struct box *box) {
  if (++*box->word < 0) { perror(\"overflow\"); exit(1); }
}
void lost(void);
__attribute__((noipa)) void use(struct box *box, int *other) {
  *other = 4;
  bump(box);
  if (*other != 4) lost();
}
int main(void) {
  struct box *first = make(), *second = make();
  first->word = calloc(1, 4);
  second->word = calloc(1, 4);
  use(first, second->word);
}
";

#[test]
fn a_call_keeps_what_it_cannot_write() {
    let scratch = Scratch::new();
    scratch.write("p.c", CALLS);
    scratch.write("lost.c", "void lost(void) {}");
    scratch.gcc().args(["-c", "lost.c"]).succeed();
    let calls_lost = |flags: &[&str]| {
        build(&scratch, &[flags, &["lost.o", "-fdump-tree-optimized=dump"]].concat());
        scratch.read("dump").contains("lost ()")
    };
    assert!(calls_lost(&[]) && !calls_lost(&["--feedback"]));
}

#[test]
fn a_buffer_that_unknown_code_has_is_still_apart_from_the_rest() {
    let scratch = with_source("kernels/bytes.c");
    let written = "fwrite(job->to, 1, 1, stderr); free(job); printf(";
    scratch.write("p.c", scratch.read("p.c").replace("printf(", written));
    assert!(has_remark(&build(&scratch, &["-fopt-info", "--feedback"]), 12, VECTORISED));
}

#[test]
fn a_wrapper_of_realloc_keeps_its_callers_apart() {
    let scratch = with_source("kernels/writer.c");
    assert!(has_remark(&build(&scratch, &["-fopt-info", "--feedback"]), 19, VECTORISED));
}

#[test]
fn restrict_and_gccs_own_sets_are_kept() {
    let scratch = Scratch::new();
    // One call makes all the blocks, so only `restrict` parts the two.
    scratch.write(
        "p.c",
        "#include <stdlib.h>
        __attribute__((noipa)) int both(int *restrict a, int *restrict b) { *a = 1; *b = 2; return *a; }
        int *blocks[2];
        int main(int n, char **v) {
          for (int i = 0; i <= n; i++) blocks[i] = malloc(4);
          return both(blocks[0], blocks[1]) - 1;
        }",
    );
    let said = build(&scratch, &["--feedback", TOTALS, "-fdump-tree-optimized=dump"]);
    assert!(total(&said, "pointers") >= 2 && scratch.read("dump").contains("return 1;"));
}

#[test]
fn no_fact_rests_on_types_or_on_a_model_of_the_user() {
    let scratch = Scratch::new();
    scratch.write(
        "keep.c",
        "int *kept; void keep(int *p) { kept = p; } int *get(void) { return kept; }",
    );
    scratch.write("wrong.models", "lfcpa-models 1\nkeep(p):\nget(): return new\n");
    scratch.write(
        "p.c",
        "void keep(int *), *get(void);
        int a, b;
        struct first { long n; int *p; }; struct second { double d; int *q; };
        __attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
        __attribute__((noipa)) int *pun(void *block) { return ((struct second *)block)->q; }
        __attribute__((noipa)) int again(int *p, int *q) { *p = 1; *q = 2; return *p; }
        int main(void) {
          struct first first = {0, &b};
          keep(&a);
          return both(&a, get()) != 2 || again(&b, pun(&first)) != 2;
        }",
    );
    scratch.gcc().args(["-c", "keep.c"]).succeed();
    let models = "-fplugin-arg-lfcpa-models=wrong.models";
    build(
        &scratch,
        &["--feedback", "-fplugin-arg-lfcpa-types=trust", "-fno-strict-aliasing", models, "keep.o"],
    );
    assert_eq!(run(&scratch).code, Some(0));
}

#[test]
fn a_failing_solver_leaves_the_ordinary_program_and_one_warning() {
    let scratch = with_source("kernels/bytes.c");
    scratch.gcc().args(WHOLE_PROGRAM).args(["-O3", "p.c", "-o", "plain"]).succeed();
    for flag in ["--feedback", "--feedback=profile"] {
        let said = build(&scratch, &[flag, "-Werror", "-fplugin-arg-lfcpa-solver=false"]);
        assert!(
            said.lines().count() == 1 && said.contains("lfcpa: no feedback is given"),
            "{said}"
        );
        assert_eq!(code_of(&scratch, "p"), code_of(&scratch, "plain"));
    }
}

fn code_of(scratch: &Scratch, program: &str) -> Vec<u8> {
    scratch
        .command("objcopy")
        .args(["-O", "binary", "--only-section=.text", program, "text"])
        .succeed();
    fs::read(scratch.join("text")).unwrap()
}

#[test]
fn a_wrong_fact_is_caught_and_the_limit_finds_it() {
    let scratch = Scratch::new();
    scratch.write(
        "p.c",
        "#include <stdlib.h>
        __attribute__((noipa)) int both(int *p, int *q) { *p = 1; *q = 2; return *p; }
        int main(void) { int *block = malloc(4); return both(block, block) != 2; }",
    );
    let solver = format!("-fplugin-arg-lfcpa-solver={}", env!("CARGO_BIN_EXE_lying-solver"));
    let lied_to = |limit: &str| {
        let mut cc = scratch.lfcpa();
        cc.args(["cc", "--feedback", "-O2", "p.c", "-o", "p", &solver])
            .env("LFCPA_BIN", lfcpa_path());
        let said = cc.arg(format!("-fplugin-arg-lfcpa-feedback-limit={limit}")).succeed().stderr;
        (run(&scratch).code != Some(0)).then_some(said)
    };
    let (last, said) = (0..9).find_map(|last| Some((last, lied_to(&last.to_string())?))).unwrap();
    assert!(last > 0 && said.contains(&format!("fact {last}, the last to be applied")), "{said}");
    assert!(said.contains("both") && lied_to(&format!("{}-99", last + 1)).is_none());

    let bad =
        scratch.lfcpa().args(["cc", "p.c", "-fplugin-arg-lfcpa-feedback-limit=1-x"]).exit_with(1);
    assert!(bad.stderr.contains("feedback-limit=[FIRST-]LAST"));
}

#[test]
fn verify_tests_the_facts_against_runs() {
    let verify = |source: &Path| {
        let scratch = with_source(source.to_str().unwrap());
        build(&scratch, &["--trace", "-O1", "-w", "-fno-toplevel-reorder"]);
        run(&scratch);
        scratch.lfcpa().args(["verify", "--feedback", "p.lfcpa", "traces"]).finish()
    };
    let sound = verify(Path::new("traps/kept_by_its_wrapper.c"));
    assert!(
        sound.code == Some(0)
            && sound.stdout.ends_with(" facts: 0 misses.\n")
            && sound.stderr.is_empty()
    );

    let scratch = Scratch::new();
    let wild = scratch.write(
        "wild.c",
        "int a[16], b[16];
        __attribute__((noipa)) void put(int *p) { *p = 1; }
        __attribute__((noipa)) void clear(int *p) { *p = 0; }
        int main(int count, char **v) { clear(b); put(a + 24 * count); }",
    );
    let missed = verify(&wild);
    assert_eq!(missed.code, Some(1));
    for subject in ["its pointer", "the call at p.c:4"] {
        let text = format!("a store in put reached b, but GCC is told that {subject} cannot");
        assert!(has_remark(&missed.stdout, 2, &text), "{}", missed.stdout);
    }
}

#[test]
fn a_batch_runs_its_workloads_on_a_build_with_feedback() {
    let scratch = Scratch::new();
    scratch
        .write("source/p.c", "int main(int n, char **v) { int *volatile p = &n; return *p - 1; }");
    let program = "[[program]]\nname = 'p'\ndirectory = 'source'\nbuild = '$CC $CFLAGS p.c -o p'\n";
    scratch.write(
        "suite.toml",
        format!("format = 1\n{program}workloads = ['\"$PROGRAM\"; touch ran']"),
    );
    let mut batch = scratch.lfcpa();
    batch.args(["batch", "suite.toml", "--feedback", "--no-trace", "--stop-after", "trace"]);
    batch.args(["--flag=-O2", &format!("--flag={TOTALS}")]).succeed();
    assert!(total(&scratch.read("suite.batch/p/build.log"), "applied") > 0);
    assert!(scratch.join("suite.batch/p/run/ran").exists());
    assert!(scratch.list("suite.batch/p/traces").is_empty());
}
