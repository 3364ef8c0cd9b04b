//! `lfcpa analyze`: the answers of one analysis.

mod json;

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;
use std::time::Instant;

use anyhow::Result;
use lfcpa_solver::Analysis;

use crate::input::InputArgs;
use crate::method::{Tuning, analysis_parser};

/// Say what each dereference of a program may reach
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    #[arg(long, value_name = "NAME", value_parser = analysis_parser(), default_value = "lfcpa")]
    analysis: Analysis,
    #[arg(long, value_enum, default_value_t = Format::Json)]
    format: Format,
    /// Solve afresh, and say how long it took
    #[arg(long)]
    timings: bool,
    #[command(flatten)]
    tuning: Tuning,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Json,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let input = args.input.read()?;
    let start = Instant::now();
    let model = input.model();
    let solved = args.analysis.solve(&model, &args.tuning.options(), &|_, _| {});
    let time = args.timings.then(|| start.elapsed());
    let mut out = BufWriter::new(io::stdout().lock());
    match args.format {
        Format::Json => {
            json::write(&mut out, &model, args.analysis.name(), &solved.solution, time)?
        }
    }
    out.flush()?;
    Ok(ExitCode::SUCCESS)
}
