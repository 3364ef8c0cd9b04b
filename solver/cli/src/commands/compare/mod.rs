//! `lfcpa compare`: the analyses side by side.

mod blame;
mod differences;
mod overview;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use itertools::Itertools;
use lfcpa_questions::Names;

use crate::analyzer::Analyzer;
use crate::comparison::Study;
use crate::input::InputArgs;
use crate::method::{Method, Tuning};
use crate::output::to_stdout;

const EXAMPLES: &str = "\
Examples:
  lfcpa compare prog.lfcpa                            every analysis, and GCC's own
  lfcpa compare prog.lfcpa --analysis lfcpa,gcc --trace traces/
  lfcpa compare prog.lfcpa --tables --format csv      also the tables of the papers
  lfcpa compare prog.lfcpa --differences lfcpa andersen
  lfcpa compare prog.lfcpa --blame lfcpa              the objects behind its may-alias pairs

Figures, on whole objects and without null and undefined:
  disjoint pairs  of the pairs of accesses in one function, at least one a store, those
                  whose sets share no object
  bounded         accesses that cannot reach memory from outside the program
  mean size       objects per access
  singletons      accesses that reach exactly one known object
  call targets    functions per indirect call
  beyond GCC      of the pairs that GCC's whole oracle leaves, those that share no object or
                  no byte; needs a link with -fplugin-arg-lfcpa-oracle";

/// Measure the precision and the cost of the analyses, on the same dereferences
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(group(clap::ArgGroup::new("list").conflicts_with_all(["analyses", "traces", "tables"])))]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// Compare only these; may be repeated
    #[arg(long = "analysis", value_name = "NAME", value_delimiter = ',')]
    analyses: Vec<Method>,
    /// Add the figures of the runs in this trace, or folder of traces
    #[arg(long = "trace", value_name = "TRACE", num_args = 1..)]
    traces: Vec<PathBuf>,
    /// Add unique pairs, pairs per block, call strings per function and Steensgaard's classes
    #[arg(long)]
    tables: bool,
    /// Instead, list the dereferences at which two analyses differ most
    #[arg(long, value_name = "NAME", num_args = 2, action = clap::ArgAction::Set, group = "list")]
    #[arg(hide_possible_values = true)]
    differences: Vec<Method>,
    /// Instead, list the objects that keep the most pairs from being disjoint
    #[arg(long, value_name = "NAME", group = "list", hide_possible_values = true)]
    blame: Option<Method>,
    /// The most rows that such a list has
    #[arg(long, value_name = "N", default_value_t = 20, requires = "list")]
    limit: usize,
    /// Solve afresh, instead of taking results and their times from the cache
    #[arg(long)]
    fresh: bool,
    /// The form of the output
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    #[command(flatten)]
    tuning: Tuning,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
    Csv,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let input = args.input.read_for(&args.traces)?;
    let analyzer = Analyzer::new(&input, args.tuning.options()).afresh_if(args.fresh);
    let listed = args.differences.iter().copied().chain(args.blame).collect_vec();
    if listed.is_empty() {
        let observed = input.observe(&args.traces, &analyzer.model)?;
        let study = Study::run(&analyzer, &Method::these_or_all(&args.analyses), args.tables);
        let comparison = study.comparison(&observed);
        to_stdout(|out| overview::write(out, args.format, &comparison))?;
        return Ok(ExitCode::SUCCESS);
    }
    let study = Study::run(&analyzer, &listed, false);
    if let Some(&cause) = study.outcomes.iter().find_map(|(_, outcome)| outcome.as_ref().err()) {
        return Err(args.input.error(cause));
    }
    let (names, sample) = (Names::new(&analyzer.model), study.sample(None));
    let answers = study.answered().map(|(method, outcome)| (method, &outcome.objects));
    to_stdout(|out| match answers.collect_vec()[..] {
        [first, second] => differences::List::new(&names, &sample, [first, second], args.limit)
            .write(out, args.format),
        ref one => blame::List::new(&names, &sample, one[0], args.limit).write(out, args.format),
    })?;
    Ok(ExitCode::SUCCESS)
}
