//! Traces the corpus, and checks every analysis against the runs and against each other, and a sample
//! of the chains of `why` and of the side effects.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Parser;
use lfcpa_testsuite::corpus::{self, LEVELS, PROGRAMS};
use lfcpa_testsuite::{
    ANALYSES, Answers, Scratch, chain_failures, containment_failures, context_failures,
    effect_failures, verify,
};

/// How many targets of each program are explained.
const CHAINS: usize = 40;
/// The side effects of so many functions are checked, beside those of `main`.
const EFFECTS: usize = 40;

/// Check on the corpus that real runs lie within every analysis, and finer analyses within coarser
#[derive(Parser)]
struct Args {
    #[arg(long, value_delimiter = ',', default_values = PROGRAMS)]
    only: Vec<String>,
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true, default_values = LEVELS)]
    level: Vec<String>,
    /// `gcc` may be given too, except at -O0
    #[arg(long, value_delimiter = ',', default_values = ANALYSES)]
    analysis: Vec<String>,
    /// Keep builds and traces in this folder, and use those that are there
    #[arg(long)]
    output: Option<PathBuf>,
}

fn main() -> ExitCode {
    let args = Args::parse();
    let scratch = Scratch::new();
    let output = args.output.as_deref().unwrap_or(scratch.path());
    let (mut passed, mut failed) = (0, 0);
    for level in &args.level {
        for name in &args.only {
            let started = Instant::now();
            let built = corpus::build(name, level, true, &output.join(level.trim_matches('-')));
            let failures = built.map_or_else(|error| vec![error], |b| check(&b, &args.analysis));
            let verdict = if failures.is_empty() { "ok" } else { "FAILED" };
            println!("{name} {level}: {verdict} in {} s", started.elapsed().as_secs());
            failures.iter().for_each(|failure| println!("    {failure}"));
            *(if failures.is_empty() { &mut passed } else { &mut failed }) += 1;
        }
    }
    println!("corpus: {passed} passed, {failed} failed");
    if failed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn check(built: &corpus::Built, analyses: &[String]) -> Vec<String> {
    let mut failures = Vec::new();
    let mut answers = BTreeMap::new();
    for analysis in analyses {
        failures.extend(verify(&built.snapshot, &built.traces, analysis).err());
        match Answers::of(&built.snapshot, analysis) {
            Ok(found) => _ = answers.insert(analysis.as_str(), found),
            Err(error) => failures.push(error),
        }
    }
    failures.extend(containment_failures(&answers));
    failures.extend(context_failures(&built.snapshot));
    failures.extend(chain_failures(&built.snapshot, CHAINS));
    failures.extend(effect_failures(built, EFFECTS));
    failures
}
