//! `lfcpa report`: one HTML file that needs no network.

mod charts;
mod explorer;
mod page;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use lfcpa_protocol::file::write_atomically;
use lfcpa_questions::Names;
use maud::Markup;

use self::explorer::Explorer;
use super::batch::results::Results;
use crate::analyzer::Analyzer;
use crate::comparison::Study;
use crate::input::InputArgs;
use crate::method::{Method, Tuning};
use crate::output::to_stdout;
use crate::sources::Sources;

const EXAMPLES: &str = "\
Examples:
  lfcpa report prog.lfcpa                         writes prog.html
  lfcpa report prog.lfcpa --trace traces/ --analysis lfcpa,gcc -o report.html
  lfcpa batch suite.toml --format json > suite.json
  lfcpa report suite.json                         a file named *.json is taken as a batch

The report of a program holds a copy of its source files.";

/// Write an HTML page with the source, each dereference's targets, and plots
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// The file to write, or `-` for standard output [default: the input, ending in .html]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Show only these; the first colours the marks; may be repeated
    #[arg(long = "analysis", value_name = "NAME", value_delimiter = ',')]
    analyses: Vec<Method>,
    /// Add the targets of the runs in this trace, or folder of traces
    #[arg(long = "trace", value_name = "TRACE", num_args = 1..)]
    traces: Vec<PathBuf>,
    /// Look for source files here first; may be repeated
    #[arg(long = "source", value_name = "FOLDER")]
    source_folders: Vec<PathBuf>,
    #[command(flatten)]
    tuning: Tuning,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let input = &args.input.snapshot;
    let title = input.file_stem().unwrap_or_default().to_string_lossy();
    let output = args.output.clone().unwrap_or_else(|| input.with_extension("html"));
    args.input.refuse_as_output(&output)?;
    let page = if input.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"))
    {
        page::of_batch(&title, &Results::read(input)?)
    } else {
        program_page(&title, &args)?
    };
    let page = page.into_string();
    if output.as_os_str() == "-" {
        to_stdout(|out| out.write_all(page.as_bytes()))?;
        return Ok(ExitCode::SUCCESS);
    }
    write_atomically(&output, page.as_bytes())?;
    if args.output.is_none() {
        to_stdout(|out| writeln!(out, "Wrote {}", output.display()))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn program_page(title: &str, args: &Args) -> Result<Markup> {
    let input = args.input.read_for(&args.traces)?;
    let analyzer = Analyzer::new(&input, args.tuning.options());
    let names = Names::new(&analyzer.model);
    let observed = input.observe(&args.traces, names.model)?;
    let study = Study::run(&analyzer, &Method::these_or_all(&args.analyses), true);
    let mut sources = Sources::new(&input.snapshot, &args.input.snapshot, &args.source_folders);
    let explorer =
        Explorer::new(&names, &study, &observed, &mut sources, args.input.command("why"));
    sources.warn();
    page::of_program(title, &study.comparison(&observed), &explorer)
}
