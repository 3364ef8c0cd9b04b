//! `lfcpa lower`: the statements that the analyses read.

use std::process::ExitCode;

use anyhow::Result;
use lfcpa_questions::lookup::not_found;
use lfcpa_questions::names::printable;

use crate::input::InputArgs;
use crate::output::to_stdout;
use crate::types_applied::TypesApplied;

const EXAMPLES: &str = "\
Examples:
  lfcpa lower prog.lfcpa main
  lfcpa lower prog.lfcpa '(startup)' --types ignore

The text is for debugging the solver, and may change with any version.";

/// Print functions as the solver sees them, with library models expanded
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// The functions to print [default: all]
    #[arg(value_name = "FUNCTION")]
    functions: Vec<String>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let input = args.input.read()?;
    let model = input.model();
    let names = || model.function_ids().map(|function| model.function_name(function));
    if let Some(name) = args.functions.iter().find(|&name| !names().any(|other| other == name)) {
        return Err(not_found(format!("the model has no function `{name}`"), name, names()));
    }
    let is_wanted = |&function: &_| {
        args.functions.is_empty()
            || args.functions.iter().any(|it| it == model.function_name(function))
    };
    to_stdout(|out| {
        for function in model.function_ids().filter(is_wanted) {
            let listing = model.listing(function).to_string();
            listing.lines().try_for_each(|line| writeln!(out, "{}", printable(line)))?;
        }
        TypesApplied::of(&model).write_last_line(out)
    })?;
    Ok(ExitCode::SUCCESS)
}
