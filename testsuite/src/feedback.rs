//! Builds with feedback.

use std::ffi::OsStr;
use std::path::Path;

use crate::scratch::Scratch;
use crate::tools::{NO_ANALYSIS, Run};

/// What `lfcpa cc` adds, for a build without the plugin.
pub const WHOLE_PROGRAM: [&str; 2] = ["-flto", "-flto-partition=none"];
pub const TOTALS: &str = "-fplugin-arg-lfcpa-feedback-totals";

/// Builds the program `traced`, lets `run` fill the folder `traces`, and writes the file `profile`.
pub fn train(
    scratch: &Scratch,
    arguments: &[impl AsRef<OsStr>],
    run: impl FnOnce(&Path, &Path) -> Result<(), String>,
) -> Result<(), String> {
    let mut cc = scratch.lfcpa();
    cc.args(["cc", "--trace", NO_ANALYSIS])
        .args(arguments)
        .args(["-o", "traced"])
        .try_exit_with(0)?;
    run(&scratch.join("traced"), &scratch.join("traces"))?;
    scratch
        .lfcpa()
        .args(["profile", "traced.lfcpa", "traces", "-o", "profile"])
        .try_exit_with(0)?;
    Ok(())
}

/// The number that follows these words in the totals of a link.
#[track_caller]
pub fn total(stderr: &str, words: &str) -> u64 {
    let line =
        stderr.lines().find(|line| line.contains("lfcpa: applied")).expect("there are totals");
    let rest = line.split_once(words).expect("the totals have these words").1.trim_start();
    rest.split(|c: char| !c.is_ascii_digit()).next().unwrap().parse().unwrap()
}
