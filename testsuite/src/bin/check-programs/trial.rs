//! Builds, runs and verifies one program.

use std::process::Stdio;

use lfcpa_testsuite::{NO_ANALYSIS, Run, Scratch};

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
    traced.args(["cc", "--trace", NO_ANALYSIS]).args(&arguments);
    let outcome = match traced.try_exit_with(0).and_then(|_| execute(program, &scratch)) {
        Ok(outcome) => outcome,
        Err(report) => {
            let mut plain = scratch.gcc();
            plain.args(["-flto", "-flto-partition=none", "-fipa-pta"]).args(&arguments);
            let works = plain.try_exit_with(0).and_then(|_| execute(program, &scratch)).is_ok();
            return if works { Outcome::Failed(report) } else { Outcome::Skipped };
        }
    };
    let mut verify = scratch.lfcpa();
    verify.args(["verify", "p.lfcpa", "traces"]).env("LFCPA_CACHE_DIR", scratch.join("cache"));
    verify.args(analyses.iter().flat_map(|name| ["--analysis", name]));
    verify.try_exit_with(0).map_or_else(Outcome::Failed, |_| outcome)
}

fn execute(program: &Program, scratch: &Scratch) -> Result<Outcome, String> {
    let seconds = if program.terminates() { PATIENT_SECONDS } else { IMPATIENT_SECONDS };
    let mut run = scratch.command("timeout");
    run.args(["--foreground", seconds, "./p"])
        .env("LFCPA_TRACE_DIR", "traces")
        .stdin(Stdio::null());
    let finished = run.finish();
    match finished.code {
        Some(0) => Ok(Outcome::Passed),
        Some(TIMED_OUT) if !program.terminates() => Ok(Outcome::Stopped),
        _ => Err(format!("the program failed: {finished:?}")),
    }
}
