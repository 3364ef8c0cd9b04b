//! The main job on a real program, built the two ways that users build.

use std::fs;
use std::path::Path;

use lfcpa_testsuite::corpus::{self, LEVELS};
use lfcpa_testsuite::{Answers, Run, Scratch, entries, plugin_flag, search_path};
use rayon::prelude::*;

fn check_answers(snapshot: &Path, level: &str) {
    let answers = Answers::of(snapshot, "lfcpa").unwrap();
    assert!(answers.exact, "{level}");
    assert!(answers.derefs.len() > 2000, "{level}: {} dereferences", answers.derefs.len());
    let reachable: Vec<_> = answers.derefs.iter().filter(|deref| deref.reachable).collect();
    assert!(reachable.len() > 2000, "{level}: {} are reachable", reachable.len());
    // This macro tests its handle against null, and is also used where that is always null.
    let is_guarded = |file: &str, line: usize| {
        let source = fs::read_to_string(snapshot.with_file_name("").join(file)).unwrap();
        source.lines().nth(line - 1).unwrap().contains("BZ_SETERR(")
    };
    let empty = reachable.iter().filter(|d| answers.sets[d.set].is_empty());
    let empty: Vec<_> =
        empty.filter(|d| d.kind != "store" || !is_guarded(&d.file, d.line)).collect();
    assert!(empty.is_empty(), "{level}: {empty:#?}");
}

#[test]
fn through_plain_gcc() {
    LEVELS.par_iter().for_each(|level| {
        let scratch = Scratch::new();
        let mut gcc = scratch.gcc();
        gcc.args([level, "-w", "-flto", "-flto-partition=none", plugin_flag(), "-o", "bzip2"]);
        gcc.args(corpus::bzip2_sources()).succeed();
        check_answers(&scratch.join("bzip2.lfcpa"), level);
    });
}

#[test]
fn through_its_own_makefile() {
    LEVELS.par_iter().for_each(|level| {
        let scratch = Scratch::new();
        for file in entries(&corpus::bzip2_folder()) {
            fs::copy(&file, scratch.join(file.file_name().unwrap())).unwrap();
        }
        let flags = format!("CFLAGS={level} -g -D_FILE_OFFSET_BITS=64");
        scratch
            .command("make")
            .env("PATH", search_path())
            .args(["CC=lfcpa cc", &flags, "test"])
            .succeed();
        check_answers(&scratch.join("bzip2.lfcpa"), level);
    });
}
