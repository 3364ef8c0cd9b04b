use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use lfcpa_testsuite::{Run, lfcpa_path, plugin_flag};

use super::{Program, assert_has};

/// Each file with its inode, which a second solve would change.
fn entries(program: &Program) -> Vec<(u64, PathBuf)> {
    let files = program.scratch.list("cache/results").into_iter();
    files.map(|path| (fs::metadata(&path).unwrap().ino(), path)).collect()
}

#[test]
fn no_command_repeats_the_solve_of_the_link() {
    let program = Program::jobs(&["-O0"]);
    let mut link = program.scratch.gcc();
    link.args(["-flto", "-flto-partition=none", "jobs.c", "-o", "jobs"]);
    link.arg(plugin_flag());
    link.env("LFCPA_CACHE_DIR", program.scratch.join("cache")).succeed();
    let after_link = entries(&program);
    assert_eq!(after_link.len(), 1);
    assert_has(&program.text("query jobs.c:32 p"), "p must point to failed");
    for command in ["analyze --no-fields", "callgraph", "compare --analysis lfcpa"] {
        program.text(command);
    }
    program.text("analyze --timings --analysis fcpa");
    assert_eq!(entries(&program), after_link);
}

#[test]
fn whatever_changes_the_answer_changes_the_entry() {
    let program = Program::jobs(&["-O0"]);
    let mut count = 0;
    let mut expect_new_entry = |command| {
        program.text(command);
        count += 1;
        assert_eq!(entries(&program).len(), count, "{command}");
    };
    for command in ["analyze", "analyze --budget 0", "analyze --analysis fcpa"] {
        expect_new_entry(command);
    }
    for result in ["null", "to"] {
        let models = format!("lfcpa-models 1\nstrncpy(to, from, n): return {result}\n");
        program.scratch.write("my.models", models);
        expect_new_entry("analyze --models my.models");
    }
    program.scratch.compile("jobs", "int main(void) {}", &[]);
    expect_new_entry("analyze");
}

#[test]
fn a_result_that_is_too_large_to_save_is_still_given() {
    let program = Program::jobs(&["-O0"]);
    let mut limited = program.scratch.command("sh");
    limited.args(["-c", "ulimit -f 2; exec \"$0\" analyze jobs.lfcpa"]).arg(lfcpa_path());
    assert_has(&limited.env("LFCPA_CACHE_DIR", "cache").succeed().stdout, "lfcpa (exact)");
    assert_eq!(entries(&program), []);
}

#[test]
fn a_damaged_or_unusable_cache_changes_nothing() {
    let program = Program::jobs(&["-O0"]);
    let answer = || {
        let finished = program.command("analyze --blocks --format json").succeed();
        finished.stdout + &finished.stderr
    };
    let expected = answer();
    let (_, path) = entries(&program).remove(0);
    let intact = fs::read(&path).unwrap();
    let mut flipped = intact.clone();
    flipped[intact.len() / 2] ^= 1;
    program.text("analyze --analysis steensgaard");
    let (_, other) = entries(&program).into_iter().find(|entry| entry.1 != path).unwrap();
    for bytes in [&intact, &flipped, &intact[..intact.len() - 1], &[], &fs::read(other).unwrap()] {
        fs::write(&path, bytes).unwrap();
        assert_eq!(answer(), expected);
    }
    fs::remove_dir_all(program.scratch.join("cache")).unwrap();
    program.scratch.write("cache", "a file where the folder should be");
    assert_eq!(answer(), expected);
}
