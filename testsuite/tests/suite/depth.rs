//! Programs that are deep or long overflow no stack, and still get their answer.

use lfcpa_protocol::Snapshot;
use lfcpa_testsuite::{ANALYSES, Answers, NO_ANALYSIS, Scratch, generated};
use rayon::prelude::*;

/// Checks the targets of the program's last store under every analysis.
fn check(source: &str, targets: &[&str]) -> Snapshot {
    let scratch = Scratch::new();
    let snapshot = scratch.compile("deep", source, &["-O0", NO_ANALYSIS]);
    ANALYSES.par_iter().for_each(|analysis| {
        let answers = Answers::of(&snapshot, analysis).unwrap();
        let store = answers.derefs.iter().rfind(|deref| deref.kind == "store").unwrap();
        let mut found: Vec<_> = answers.targets(store.set).map(|target| &target.name).collect();
        found.sort();
        assert_eq!(found, targets, "{analysis}");
    });
    Snapshot::read(&snapshot).unwrap()
}

#[test]
fn call_chain_10_000_deep() {
    let snapshot = check(&generated::call_chain(10_000), &["x"]);
    assert!(snapshot.program.bodies.len() > 10_000);
}

#[test]
fn function_of_100_000_blocks() {
    let snapshot = check(&generated::long_function(100_000), &["x", "y"]);
    assert!(snapshot.program.bodies.values().any(|body| body.blocks.len() >= 100_000));
}
