//! Files of every format version that was ever released still open. They are never made anew.

use std::fs;
use std::path::PathBuf;

use lfcpa_testsuite::{Answers, Run, Scratch, testsuite_path, verify};

fn versions() -> Vec<PathBuf> {
    let folders = fs::read_dir(testsuite_path("fixtures")).unwrap();
    let folders: Vec<_> =
        folders.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()).collect();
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
