//! `lfcpa profile`: what real runs show, in a file for `lfcpa cc --feedback=FILE`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use lfcpa_protocol::file::write_atomically;
use lfcpa_questions::profile::gather;

use crate::input::{InputArgs, TracesArg};
use crate::output::{counted, to_stdout, warn};

const EXAMPLES: &str = "\
Examples:
  lfcpa cc --trace -O2 a.c -o prog
  LFCPA_TRACE_DIR=traces ./prog
  lfcpa profile prog.lfcpa traces -o prog.profile
  lfcpa cc --feedback=prog.profile -O2 a.c -o prog";

/// Find the hot indirect calls and loops of real runs, for `lfcpa cc --feedback=FILE`
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    traces: TracesArg,
    /// Where to write the profile
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let is_output = |path: &PathBuf| {
        path.canonicalize().ok().is_some_and(|it| args.output.canonicalize().ok() == Some(it))
    };
    ensure!(
        !args.traces.paths.iter().chain([&args.input.snapshot]).any(is_output),
        "{} is an input, and would be lost",
        args.output.display()
    );
    let input = args.input.read_alone()?;
    let model = input.model();
    let observed = input.observe(&args.traces.paths, &model)?;
    let profile = gather(&model, &observed);
    write_atomically(&args.output, (serde_json::to_string_pretty(&profile)? + "\n").as_bytes())?;
    if observed.traces_without_loops > 0 {
        warn(format!(
            "{} did not count loops; trace again with this lfcpa",
            counted(observed.traces_without_loops, "trace")
        ));
    }
    let (calls, loops) = (profile.calls.len(), profile.loops.len());
    let found =
        format!("{} and {}", counted(calls, "hot indirect call"), counted(loops, "hot loop"));
    to_stdout(|out| writeln!(out, "{found}, in {}.", counted(observed.traces, "trace")))?;
    Ok(ExitCode::SUCCESS)
}
