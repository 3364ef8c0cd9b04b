//! Damaged files: seeded mutations of the fixtures, and what the binary says about each kind.

use std::fs;
use std::panic::catch_unwind;

use lfcpa_testsuite::{Run, Scratch, fuzzing, testsuite_path};
use rayon::prelude::*;

fn fixture(name: &str) -> Vec<u8> {
    fs::read(testsuite_path("fixtures/format-2").join(name)).unwrap()
}

/// Most changes keep the length, so that many results still decode.
fn mutated(original: &[u8], seed: u64) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut bytes = original.to_vec();
    for _ in 0..random.usize(1..=3) {
        let at = random.usize(..bytes.len());
        match random.u8(..16) {
            0 => bytes.truncate(at + 1),
            1 => bytes.insert(at, random.u8(..)),
            2 => bytes[at..].iter_mut().take(8).for_each(|byte| *byte = 0xff),
            3..6 => bytes[at] = bytes[random.usize(..bytes.len())],
            6..8 => bytes[at] = random.u8(..),
            _ => bytes[at] ^= 1 << random.u8(..3),
        }
    }
    bytes
}

/// No mutation may panic, and both outcomes must be common for that to mean something.
fn check_mutations(name: &str, seeds: u64, accepts: impl Fn(&[u8]) -> bool + Sync) {
    let original = fixture(name);
    assert!(accepts(&original));
    let outcome = |seed| {
        let run = std::panic::AssertUnwindSafe(|| accepts(&mutated(&original, seed)));
        catch_unwind(run).unwrap_or_else(|_| panic!("{name}: seed {seed} panics"))
    };
    let accepted = (0..seeds).into_par_iter().filter(|&seed| outcome(seed)).count() as u64;
    assert!((seeds / 50..seeds - seeds / 50).contains(&accepted), "{accepted} were accepted");
}

#[test]
fn mutated_snapshots_never_panic() {
    check_mutations("program.lfcpa", 10_000, fuzzing::snapshot);
}

#[test]
fn mutated_traces_never_panic() {
    check_mutations("program.trace", 5_000, fuzzing::trace);
}

#[test]
fn mutated_models_never_panic() {
    check_mutations("program.models", 5_000, fuzzing::models);
}

#[test]
fn mutated_suites_never_panic() {
    // The shard is empty, so no mutated command runs.
    check_mutations("suite.toml", 500, |bytes| {
        let scratch = Scratch::new();
        scratch.write("suite.toml", bytes);
        let finished = scratch.lfcpa().args(["batch", "suite.toml", "--shard=99/99"]).finish();
        let refused = finished.code == Some(2) && finished.stderr.contains("suite.toml");
        assert!(refused || finished.code == Some(0), "{finished:?}");
        !refused
    });
}

#[test]
fn damaged_snapshots_and_traces_are_named_with_the_cause() {
    let scratch = Scratch::new();
    scratch.write("good.lfcpa", fixture("program.lfcpa"));
    for (name, command) in [
        ("program.lfcpa", &["analyze", "bad"][..]),
        ("program.trace", &["verify", "good.lfcpa", "bad"]),
    ] {
        let good = fixture(name);
        let with = |at: usize, new: &[u8]| [&good[..at], new, &good[at + new.len()..]].concat();
        for (bytes, cause) in [
            (good[..good.len() / 2].to_vec(), "truncated"),
            (with(good.len() / 2, b"damage"), "checksum"),
            (with(16, &[0x7f; 8]), "truncated"),
            (with(8, &[99]), "version 99"),
            (fixture("program.c"), "not an lfcpa"),
        ] {
            scratch.write("bad", bytes);
            let message = scratch.lfcpa().args(command).exit_with(2).stderr;
            assert!(message.contains("bad") && message.contains(cause), "{cause}: {message}");
        }
    }
}

#[test]
fn model_files_are_read_in_every_encoding_and_refused_by_line() {
    let scratch = Scratch::new();
    scratch.write("program.lfcpa", fixture("program.lfcpa"));
    let analyze = |models: &[u8]| {
        scratch.write("my.models", models);
        let arguments = ["analyze", "program.lfcpa", "--format=json", "--models=my.models"];
        scratch.lfcpa().args(arguments).finish()
    };
    let clean = String::from_utf8(fixture("program.models")).unwrap();
    let expected = analyze(clean.as_bytes()).stdout;
    assert!(!expected.is_empty() && expected != analyze(b"lfcpa-models 1").stdout);
    let windows = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    assert_eq!(analyze(windows.as_bytes()).stdout, expected);
    let utf16: Vec<_> = windows.encode_utf16().flat_map(u16::to_be_bytes).collect();
    assert_eq!(analyze(&utf16).stdout, expected);

    let refused = analyze(b"lfcpa-models 1\n\nf(a): return b");
    assert_eq!(refused.code, Some(2));
    assert!(refused.stderr.contains("my.models: line 3: expected a parameter"), "{refused:?}");
}
