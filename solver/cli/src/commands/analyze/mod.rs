//! `lfcpa analyze`: the answers of one analysis.

mod blocks;
mod caveats;
mod json;
mod losses;
mod summary;

use std::process::ExitCode;

use anyhow::{Result, ensure};
use lfcpa_solver::Solution;

use self::blocks::Listing;
use crate::analyzer::Analyzer;
use crate::cost::milliseconds;
use crate::input::InputArgs;
use crate::lookup;
use crate::method::{Method, Tuning};
use crate::names::Names;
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
    names: &'a Names<'a>,
    analysis: &'a str,
    solution: &'a Solution,
    solve_ms: Option<f64>,
    losses: Vec<losses::Row<'a>>,
    blocks: Option<Listing<'a>>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let keeps_blocks = args.analysis != Method::Gcc;
    ensure!(keeps_blocks || !args.blocks, "GCC has no answers per block; leave out --blocks");
    let input = args.input.read()?;
    let analyzer = Analyzer::new(&input, args.tuning.options())
        .afresh_if(args.timings)
        .in_every_context_if(args.blocks);
    let names = Names::new(&analyzer.model);
    let bodies = lookup::bodies(&names, &args.functions)?;
    let mut answer = analyzer.answer(args.analysis).map_err(|cause| args.input.error(cause))?;
    let lost = answer.solved.as_mut().map(|solved| solved.losses(names.model)).unwrap_or_default();
    let solved = answer.solved.as_mut().filter(|_| args.blocks);
    let findings = Findings {
        names: &names,
        analysis: args.analysis.name(),
        solution: &answer.solution,
        solve_ms: answer.time.filter(|_| args.timings).map(milliseconds),
        losses: losses::rows(&names, &lost),
        blocks: solved.map(|solved| Listing::new(&names, solved.inspect(names.model), bodies)),
    };
    to_stdout(|out| match args.format {
        Format::Text => summary::write(out, findings),
        Format::Json => json::write(out, findings),
    })?;
    Ok(ExitCode::SUCCESS)
}
