//! Files of every format version that was ever released still open. They are never made anew.

use std::fs::{self, DirEntry};
use std::path::PathBuf;

use lfcpa_testsuite::{Answers, Run, Scratch, lfcpa, testsuite_path, verify};

fn versions() -> Vec<PathBuf> {
    let folders = fs::read_dir(testsuite_path("fixtures")).unwrap();
    let is_version = |entry: &DirEntry| entry.file_name().to_string_lossy().starts_with("format-");
    let folders: Vec<_> =
        folders.map(Result::unwrap).filter(is_version).map(|entry| entry.path()).collect();
    assert!(!folders.is_empty());
    folders
}

#[test]
fn snapshots_and_traces_open() {
    for folder in versions() {
        let snapshot = folder.join("program.lfcpa");
        let answers = Answers::of(&snapshot, "lfcpa").unwrap();
        let call = answers.derefs.iter().find(|deref| deref.kind == "call").unwrap();
        assert!(answers.targets(call.set).any(|target| target.name == "sum"));
        verify(&snapshot, &[folder.join("program.trace")], "lfcpa").unwrap();
    }
}

#[test]
fn suites_and_models_open() {
    for folder in versions() {
        Scratch::new().lfcpa().arg("batch").arg(folder.join("suite.toml")).succeed();
    }
}

#[test]
fn a_library_joins_its_program() {
    let mut verify = lfcpa();
    verify.args("verify program.lfcpa program.trace --library libpart.so.lfcpa".split(' '));
    let report = verify.current_dir(testsuite_path("fixtures/format-3")).succeed().stdout;
    assert!(report.starts_with("3 of 3 dereferences ran"), "{report}");
}

#[test]
fn frames_and_bounds_open() {
    let mut stack = lfcpa();
    stack.args("stack program.lfcpa --bounds bounds.toml --limit 4096".split(' '));
    stack.current_dir(testsuite_path("fixtures/format-2-stack")).succeed();
}
