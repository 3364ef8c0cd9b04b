//! `lfcpa profile`, and the guards that a link makes of it.

use std::fs;

use lfcpa_testsuite::feedback::{TOTALS, total, train};
use lfcpa_testsuite::{Run, Scratch, testsuite_path};

use super::{build, has_remark, run, with_source};

const WITH_PROFILE: [&str; 3] = ["--feedback=profile", "-fopt-info", TOTALS];

/// Returns what the traced program printed.
fn profile(scratch: &Scratch) -> String {
    let mut printed = String::new();
    let trace = |program: &_, traces: &_| {
        printed = scratch.command(program).env("LFCPA_TRACE_DIR", traces).succeed().stdout;
        Ok(())
    };
    train(scratch, &["-O3", "p.c"], trace).unwrap();
    printed
}

/// A kernel that runs for fewer rounds.
fn shortened(name: &str, rounds: &str, fewer: &str) -> Scratch {
    let scratch = with_source(&format!("kernels/{name}.c"));
    scratch.write("p.c", scratch.read("p.c").replace(rounds, fewer));
    scratch
}

#[test]
fn a_hot_target_is_inlined_and_any_other_still_runs() {
    let scratch = shortened("dispatch", "200000001", "1001");
    let printed = profile(&scratch);
    let with_argument = || scratch.command(scratch.join("p")).arg("triple").succeed().stdout;
    build(&scratch, &[]);
    let other = with_argument();
    let remarks = build(&scratch, &WITH_PROFILE);
    assert!(has_remark(&remarks, 10, "guarded direct call of next, inlined"), "{remarks}");
    assert_eq!((run(&scratch).stdout, with_argument()), (printed, other));
}

#[test]
fn two_targets_get_guards_and_a_rare_one_does_not() {
    let scratch = shortened("two_targets", "150000", "200");
    let printed = profile(&scratch);
    let remarks = build(&scratch, &WITH_PROFILE);
    let guarded =
        ["add", "flip", "least"].map(|it| has_remark(&remarks, 11, &format!("call of {it}")));
    assert_eq!((guarded, run(&scratch).stdout), ([true, true, false], printed));
}

#[test]
fn a_rarely_aliased_loop_gets_a_guard_that_its_aliased_runs_fail() {
    for (name, rounds, line) in [("rarely_aliased", "40000", 6), ("histogram", "30000", 6)] {
        let scratch = shortened(name, rounds, "40");
        let printed = profile(&scratch);
        let remarks = build(&scratch, &WITH_PROFILE);
        assert!(has_remark(&remarks, line, "guarded fast version"), "{name}: {remarks}");
        assert_eq!(run(&scratch).stdout, printed, "{name}");
    }
}

#[test]
fn a_loop_that_mostly_aliases_or_is_short_gets_none() {
    for call in ["mix(&a, &a, &a, N)", "mix(&a, &b, &c, 2)"] {
        let scratch = shortened("rarely_aliased", "40000", "2000");
        scratch.write(
            "p.c",
            scratch.read("p.c").replace("mix(&a, &b, &c, N)", call).replace("4096", "400"),
        );
        profile(&scratch);
        assert_eq!(total(&build(&scratch, &WITH_PROFILE), "guarded loops"), 0, "{call}");
    }
}

/// Each loop runs with its counter at every byte offset around the words that it walks.
#[test]
fn a_guard_is_exact_at_the_ends_of_what_a_loop_covers() {
    for (head, element) in [
        ("int i = 0; i < n; i++", "words[i]"),
        ("unsigned i = 14; i < *limit; i++", "words[i]"),
        ("unsigned i = n; i > 0; i--", "words[i - 1]"),
        ("long i = n - 1; i >= 0; i -= 3", "words[i]"),
        ("unsigned *p = words; p != words + n; p++", "*p"),
        ("int i = 0; i < n; i++", "words[i * (n / 30)]"),
        ("int i = 0; i < n; i++", "((unsigned char *)words)[4 * i + 3]"),
        ("int i = 0; i < n; i++", "words[(i * 37) & 63]"),
    ] {
        let scratch = Scratch::new();
        let source = format!(
            r#"#include <stdio.h>
            typedef unsigned __attribute__((aligned(1), may_alias)) loose;
            __attribute__((noipa)) void walk(loose *sum, unsigned *words, int n, unsigned *limit) {{
              for ({head}) *sum += ++{element};
            }}
            unsigned memory[200] = {{[199] = 64}}, apart;
            int main(void) {{
              for (int i = 0; i < 4000; i++) walk(&apart, memory + 9, 64, memory + 199);
              for (int at = 0; at < 600; at++) walk((loose *)((char *)memory + at), memory + 9, 64, memory + 199);
              for (int i = 0; i < 200; i++) apart = apart * 31 + memory[i];
              printf("%u", apart);
            }}"#
        );
        scratch.write("p.c", source);
        let printed = profile(&scratch);
        assert_eq!(total(&build(&scratch, &WITH_PROFILE), "guarded loops"), 1, "{head} {element}");
        assert_eq!(run(&scratch).stdout, printed, "{head} {element}");
    }
}

#[test]
fn a_profile_that_cannot_be_used_says_why_and_is_ignored() {
    let scratch = shortened("dispatch", "200000001", "1001");
    let printed = profile(&scratch);
    let good = scratch.read("profile");
    for (text, cause) in [
        (
            good.replace("\"line\": 7", "\"line\": 8"),
            "does not match this program: fold is not at p.c:8",
        ),
        (
            good.replace("\"line\": 10", "\"line\": 11"),
            "2 of its 2 calls and loops are not where it says",
        ),
        (good.replace("p.c", "other.c"), "does not match this program"),
        (
            good.replace("\"version\": 1", "\"version\": 2"),
            "format version 2, but this lfcpa reads version 1",
        ),
        (good.replace("\"calls\"", "\"cells\""), "missing field `calls`"),
        (good[..good.len() / 2].to_owned(), "not an lfcpa profile"),
    ] {
        scratch.write("profile", text);
        let said = build(&scratch, &["--feedback=profile", "-Werror", TOTALS]);
        assert_eq!(
            said.matches("warning: lfcpa: the profile is ignored: profile").count(),
            1,
            "{said}"
        );
        assert!(said.contains(cause), "{said}");
        assert!(total(&said, "guarded calls") == 0 && total(&said, "pointers") > 0);
        assert_eq!(run(&scratch).stdout, printed);
    }
    assert!(build(&scratch, &["--feedback=absent"]).contains("cannot read absent"));
    scratch.write("profile", format!("\u{feff}{}", good.replace('\n', "\r\n")));
    assert_eq!(total(&build(&scratch, &WITH_PROFILE), "guarded calls"), 1);
}

#[test]
fn a_profile_never_replaces_its_input() {
    let scratch = shortened("dispatch", "200000001", "1001");
    profile(&scratch);
    let mut again = scratch.lfcpa();
    again.args(["profile", "traced.lfcpa", "traces", "-o", "./traced.lfcpa"]);
    assert!(again.exit_with(2).stderr.contains("is an input"));
}

#[test]
fn a_trace_without_loops_still_gives_a_profile() {
    let (scratch, folder) = (Scratch::new(), testsuite_path("fixtures/format-1"));
    let mut command = scratch.lfcpa();
    command.arg("profile").args(["program.lfcpa", "program.trace"].map(|it| folder.join(it)));
    assert!(
        command.args(["-o", "profile"]).succeed().stderr.contains("1 trace did not count loops")
    );
    assert!(scratch.read("profile").contains("\"main\""));
}

/// The fixture is never made anew.
#[test]
fn a_profile_of_version_1_opens() {
    let (scratch, folder) = (Scratch::new(), testsuite_path("fixtures/profile-1"));
    for (from, to) in [("program.c", "p.c"), ("program.profile", "profile")] {
        fs::copy(folder.join(from), scratch.join(to)).unwrap();
    }
    let said = build(&scratch, &WITH_PROFILE);
    assert_eq!([total(&said, "guarded calls"), total(&said, "guarded loops")], [1, 1]);
}

#[test]
fn a_profile_serves_other_flags_and_folders() {
    let scratch = Scratch::new();
    scratch
        .write("elsewhere/p.c", fs::read(testsuite_path("fixtures/profile-1/program.c")).unwrap());
    let trace = |program: &_, traces: &_| {
        scratch.command(program).env("LFCPA_TRACE_DIR", traces).try_exit_with(0).map(drop)
    };
    train(&scratch, &["-O0", "elsewhere/p.c"], trace).unwrap();
    scratch.write("p.c", scratch.read("elsewhere/p.c"));
    let said = build(&scratch, &WITH_PROFILE);
    assert_eq!([total(&said, "guarded calls"), total(&said, "guarded loops")], [1, 1], "{said}");
}

#[test]
fn a_build_without_columns_still_matches() {
    let (scratch, folder) = (Scratch::new(), testsuite_path("fixtures/profile-1"));
    fs::copy(folder.join("program.c"), scratch.join("p.c")).unwrap();
    let text = fs::read_to_string(folder.join("program.profile")).unwrap();
    scratch.write("profile", text.replace("\"column\": ", "\"column\": 0, \"was\": "));
    let said = build(&scratch, &WITH_PROFILE);
    assert!(total(&said, "guarded calls") == 1 && !said.contains("warning"), "{said}");
}
