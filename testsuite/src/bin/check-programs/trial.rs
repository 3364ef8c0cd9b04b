//! Builds, runs and verifies one program.

use std::path::Path;
use std::process::Stdio;

use lfcpa_testsuite::feedback::WHOLE_PROGRAM;
use lfcpa_testsuite::{NO_ANALYSIS, Run, Scratch, context_failures};

use crate::programs::Program;

/// How long a program may run if it is sure to end, and if not.
const PATIENT_SECONDS: &str = "300";
const IMPATIENT_SECONDS: &str = "1";
/// The exit status of `timeout` when the time is up.
const TIMED_OUT: i32 = 124;

pub enum Outcome {
    Passed,
    /// It had to be stopped, and its run up to then passed.
    Stopped,
    /// It fails without the plugin too.
    Skipped,
    Failed(String),
}

pub fn run(program: &Program, level: &str, analyses: &[String]) -> Outcome {
    let scratch = Scratch::new();
    let mut arguments = program.prepare(&scratch);
    arguments.extend([level, "-w", "-o", "p"].map(String::from));

    let mut traced = scratch.lfcpa();
    traced.args(["cc", "--trace", NO_ANALYSIS]).args(program.models(&scratch)).args(&arguments);
    let execute = |_| execute(program, &scratch, &scratch.join("p"));
    let outcome = match traced.try_exit_with(0).and_then(execute) {
        Ok(Some(_)) => Outcome::Passed,
        Ok(None) => Outcome::Stopped,
        Err(report) => {
            let mut plain = scratch.gcc();
            plain.args(WHOLE_PROGRAM).args(&arguments);
            let works = plain.try_exit_with(0).and_then(execute).is_ok();
            return if works { Outcome::Failed(report) } else { Outcome::Skipped };
        }
    };
    let mut verify = scratch.lfcpa();
    verify.args(["verify", "p.lfcpa", "traces"]).env("LFCPA_CACHE_DIR", scratch.join("cache"));
    verify.args(analyses.iter().flat_map(|name| ["--analysis", name]));
    let failure = verify.try_exit_with(0).err();
    failure
        .or_else(|| context_failures(&scratch.join("p.lfcpa")).pop())
        .map_or(outcome, Outcome::Failed)
}

/// What it printed; `None` if it had to be stopped. A traced program fills the folder `traces`.
pub fn execute(
    program: &Program,
    scratch: &Scratch,
    path: &Path,
) -> Result<Option<String>, String> {
    let seconds = if program.terminates() { PATIENT_SECONDS } else { IMPATIENT_SECONDS };
    let mut run = scratch.command("timeout");
    run.args(["--foreground", seconds])
        .arg(path)
        .env("LFCPA_TRACE_DIR", "traces")
        .stdin(Stdio::null());
    let finished = run.finish();
    match finished.code {
        Some(0) => Ok(Some(finished.stdout)),
        Some(TIMED_OUT) if !program.terminates() => Ok(None),
        _ => Err(format!("the program failed: {finished:?}")),
    }
}
