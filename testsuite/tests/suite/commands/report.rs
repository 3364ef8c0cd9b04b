//! The command `report`. `testsuite/report` drives its pages in a browser.

use std::fs;

use lfcpa_testsuite::Run;

use super::{Program, assert_has};

#[test]
fn moved_sources_are_missed_aloud_and_found_on_request() {
    let program = Program::jobs(&["-O0"]);
    fs::create_dir(program.scratch.join("moved")).unwrap();
    fs::rename(program.scratch.join("jobs.c"), program.scratch.join("moved/jobs.c")).unwrap();
    let has_source = || program.scratch.read("jobs.html").contains("A queue of jobs");
    assert_has(
        &program.command("report").succeed().stderr,
        "source not found (see --source): jobs.c",
    );
    assert!(!has_source());
    assert_eq!(program.command("report --source moved").succeed().stderr, "");
    assert!(has_source());
}

#[test]
fn pairs_that_cannot_be_had_are_refused() {
    let program = Program::jobs(&["-O0"]);
    assert_has(&program.error("report --function mian"), "nearest: main");
    assert_has(&program.error("report --function main --analysis gcc"), "no answers per block");
    assert!(!program.scratch.join("jobs.html").exists());
}
