//! Builds one program with feedback, and holds it to its behaviour without.

use std::process::Command;

use lfcpa_testsuite::feedback::{WHOLE_PROGRAM, train};
use lfcpa_testsuite::{Run, Scratch, lfcpa_path};

use crate::programs::Program;
use crate::trial::{Outcome, execute};

#[derive(clap::Args)]
pub struct Options {
    /// Check instead that each program behaves with `--feedback -fchecking` as it does without
    #[arg(long)]
    pub feedback: bool,
    /// Also trace it, verify the facts, and build it with the profile
    #[arg(long, requires = "feedback")]
    profile: bool,
    /// Link with this solver, such as `lying-solver`
    #[arg(long, value_name = "PROGRAM", requires = "feedback")]
    solver: Option<String>,
}

pub fn run(program: &Program, level: &str, options: &Options) -> Outcome {
    let scratch = Scratch::new();
    let mut arguments = program.prepare(&scratch);
    // Not -w, which would also hide the plugin's warnings.
    arguments.push(level.into());
    let build_and_run = |cc: &mut Command, last: &[&str]| {
        let built = cc.args(&arguments).args(last).args(["-o", "p"]).try_exit_with(0)?;
        if let Some(warning) = built.stderr.lines().find(|line| line.contains("warning: lfcpa:")) {
            return Err(warning.to_owned());
        }
        execute(program, &scratch, &scratch.join("p"))
    };
    let with_feedback = |flag: &str| {
        let mut cc = scratch.lfcpa();
        cc.args(["cc", flag, "-fchecking"]).env("LFCPA_BIN", lfcpa_path());
        cc.args(options.solver.iter().map(|it| format!("-fplugin-arg-lfcpa-solver={it}")));
        build_and_run(&mut cc, &[])
    };
    let mut results = vec![with_feedback("--feedback")];
    if options.profile && matches!(results[0], Ok(Some(_))) {
        let trained =
            train(&scratch, &arguments, |traced, _| execute(program, &scratch, traced).map(drop));
        let mut verify = scratch.lfcpa();
        verify.args(["verify", "--feedback", "traced.lfcpa", "traces"]);
        let verified = trained.and_then(|()| verify.try_exit_with(0));
        results.push(verified.and_then(|_| with_feedback("--feedback=profile")));
    }

    // A build without optimisation is cheap. Where it disagrees, one at the same level decides.
    let cheap = match program.checks_itself() {
        true => results[0].clone(),
        false => build_and_run(&mut scratch.gcc(), &["-O0"]),
    };
    let expected = match cheap {
        Ok(_) if results.iter().all(|result| *result == cheap) => cheap,
        _ => build_and_run(scratch.gcc().args(WHOLE_PROGRAM).arg("-fchecking"), &[]),
    };
    match (results.iter().find(|&result| *result != expected), &expected) {
        (_, Err(_)) => Outcome::Skipped,
        (Some(Err(report)), _) => Outcome::Failed(report.clone()),
        (_, Ok(None)) => Outcome::Stopped,
        (Some(Ok(printed)), _) => {
            Outcome::Failed(format!("it printed {printed:?}, not {expected:?}"))
        }
        (None, _) => Outcome::Passed,
    }
}
