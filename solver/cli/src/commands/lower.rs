//! `lfcpa lower`: the statements that the analyses read.

use std::process::ExitCode;

use anyhow::Result;
use lfcpa_questions::Names;
use lfcpa_questions::lookup::not_found;
use lfcpa_questions::names::printable;
use lfcpa_solver::FunctionOrigin;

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
    let names = Names::new(&model);
    let is_named = |function, name: &String| {
        model.function_name(function) == name
            || matches!(model.function_origin(function), FunctionOrigin::Symbol(it) if names.is_name_of(it, name))
    };
    if let Some(name) =
        args.functions.iter().find(|name| !model.function_ids().any(|it| is_named(it, name)))
    {
        let all = model.function_ids().map(|function| names.function(function));
        return Err(not_found(format!("the model has no function `{name}`"), name, all));
    }
    let is_wanted = |&function: &_| {
        args.functions.is_empty() || args.functions.iter().any(|it| is_named(function, it))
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
