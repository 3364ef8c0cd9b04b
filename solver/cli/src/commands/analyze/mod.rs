//! `lfcpa analyze`: the answers of one analysis.

pub mod advice;
mod blocks;
mod caveats;
mod json;
pub mod losses;
mod summary;

use std::process::ExitCode;

use anyhow::{Result, ensure};
use lfcpa_questions::Frozen;
use lfcpa_questions::Names;
use lfcpa_questions::lookup;
use lfcpa_questions::pairs::Catalog;
use lfcpa_solver::Scope;

use crate::analyzer::{Analyzer, Outcome};
use crate::cost::milliseconds;
use crate::input::InputArgs;
use crate::libraries;
use crate::method::{Method, Tuning};
use crate::output::Format;
use crate::output::to_stdout;

const EXAMPLES: &str = "\
Examples:
  lfcpa analyze prog.lfcpa                             a summary of L-FCPA's answers
  lfcpa analyze prog.lfcpa --format json               the set of every dereference
  lfcpa analyze prog.lfcpa --blocks --function main    live pointers and pairs per basic block
  lfcpa analyze prog.lfcpa --analysis andersen --no-fields --timings";

/// Say what the dereferences of a program may reach
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// The analysis to run
    #[arg(long, value_name = "NAME", default_value = "lfcpa")]
    analysis: Method,
    /// The form of the output
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Add each function's contexts, and each basic block's live pointers and pairs
    #[arg(long)]
    blocks: bool,
    /// List the blocks of this function only; may be repeated
    #[arg(long = "function", value_name = "NAME", requires = "blocks")]
    functions: Vec<String>,
    /// Solve afresh instead of using the cache, and say how long it took
    #[arg(long)]
    timings: bool,
    #[command(flatten)]
    tuning: Tuning,
}

/// What both formats print.
struct Findings<'a> {
    result: &'a Frozen<'a>,
    analysis: &'a str,
    libraries: Vec<String>,
    solve_ms: Option<f64>,
    losses: Vec<losses::Row<'a>>,
    blocks: Option<Catalog<'a>>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let keeps_blocks = args.analysis != Method::Gcc;
    ensure!(keeps_blocks || !args.blocks, "GCC has no answers per block; leave out --blocks");
    let input = args.input.read()?;
    let analyzer = match args.timings {
        true => Analyzer::new(&input, args.tuning.options()).afresh_if(true),
        false => Analyzer::for_method(&input, args.tuning.options(), args.analysis),
    };
    let names = Names::new(&analyzer.model);
    let bodies = lookup::bodies(&names, &args.functions)?;
    let mut answer = analyzer.answer(args.analysis).map_err(|cause| args.input.error(cause))?;
    let lost = match &mut answer.outcome {
        Outcome::Solved(solved) => solved.losses(names.model),
        Outcome::Gcc(_) => Vec::new(),
    };
    let solve_ms = answer.time.filter(|_| args.timings).map(milliseconds);
    let result = match args.blocks {
        true => analyzer.freeze(&names, answer, Scope::blocks_of(&bodies)),
        false => Frozen::of_derefs(&names, answer.into_solution()),
    };
    let findings = Findings {
        result: &result,
        analysis: args.analysis.name(),
        libraries: libraries::joined(&input.snapshot),
        solve_ms,
        losses: losses::rows(&names, &lost),
        blocks: args.blocks.then(|| Catalog::new(&result, &bodies)),
    };
    to_stdout(|out| match args.format {
        Format::Text => summary::write(out, findings),
        Format::Json => json::write(out, findings),
    })?;
    Ok(ExitCode::SUCCESS)
}
