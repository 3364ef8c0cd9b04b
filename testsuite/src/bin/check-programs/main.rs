//! Traces many small programs and verifies the analyses on each, or builds each with feedback.

mod optimised;
mod programs;
mod trial;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use lfcpa_testsuite::ANALYSES;
use rayon::prelude::*;

use crate::trial::Outcome;

/// Check that real runs lie within every analysis, on GCC's torture tests and on generated programs
#[derive(Parser)]
struct Args {
    #[arg(value_enum, default_values = ["torture", "csmith", "tangled"])]
    families: Vec<Family>,
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true, default_values = ["-O0", "-O2"])]
    level: Vec<String>,
    #[arg(long, value_delimiter = ',', default_values = ANALYSES)]
    analysis: Vec<String>,
    /// Take only every Nth program
    #[arg(long, value_name = "N", default_value = "1")]
    every: std::num::NonZeroUsize,
    /// Take only these: the names of torture tests, or seeds
    #[arg(long, value_delimiter = ',')]
    only: Vec<String>,
    /// How many programs each generator makes; their seeds count from 1
    #[arg(long, default_value_t = 500)]
    seeds: u32,
    /// A gcc.c-torture/execute folder [default: from Debian's gcc-12-source]
    #[arg(long, value_name = "FOLDER")]
    torture: Option<PathBuf>,
    #[command(flatten)]
    optimised: optimised::Options,
}

#[derive(Clone, Copy, ValueEnum)]
enum Family {
    Torture,
    Csmith,
    /// Rich in heap and in calls through pointers
    Tangled,
}

fn main() -> ExitCode {
    let args = Args::parse();
    let mut all_passed = true;
    for &family in &args.families {
        let (family, mut programs) = match family {
            Family::Torture => ("torture", programs::torture(args.torture.clone())),
            Family::Csmith => ("csmith", programs::csmith(args.seeds)),
            Family::Tangled => ("tangled", programs::tangled(args.seeds)),
        };
        programs.retain(|program| args.only.is_empty() || args.only.contains(&program.name));
        let chosen: Vec<_> = programs.iter().step_by(args.every.get()).collect();
        for level in &args.level {
            let outcomes = chosen.par_iter().map(|program| {
                let outcome = match args.optimised.feedback {
                    true => optimised::run(program, level, &args.optimised),
                    false => trial::run(program, level, &args.analysis),
                };
                match &outcome {
                    Outcome::Failed(report) => {
                        println!("FAIL {family} {} {level}: {report}", program.name)
                    }
                    Outcome::Skipped => println!("skip {family} {} {level}", program.name),
                    Outcome::Passed | Outcome::Stopped => {}
                }
                outcome
            });
            all_passed &= summarise(&format!("{family} {level}"), &outcomes.collect::<Vec<_>>());
        }
    }
    if all_passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// Returns whether something passed and nothing failed.
fn summarise(title: &str, outcomes: &[Outcome]) -> bool {
    let (mut passed, mut stopped, mut failed, mut skipped) = (0, 0, 0, 0);
    for outcome in outcomes {
        match outcome {
            Outcome::Passed => passed += 1,
            Outcome::Stopped => (passed, stopped) = (passed + 1, stopped + 1),
            Outcome::Failed(_) => failed += 1,
            Outcome::Skipped => skipped += 1,
        }
    }
    println!(
        "{title}: {passed} passed ({stopped} of them stopped early), {failed} failed, \
         {skipped} skipped because they fail without the plugin"
    );
    passed > 0 && failed == 0
}
