//! `lfcpa models`: a model file to fill in, for the functions that count as unknown code.

mod prototype;

use std::cmp::Reverse;
use std::collections::HashMap;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_questions::names::{Names, printable};
use lfcpa_questions::operands::library_callee;
use lfcpa_solver::{Analysis, Cause, Options, Point};

use self::prototype::{Prototype, is_identifier};
use crate::analyzer::Analyzer;
use crate::input::InputArgs;
use crate::output::{counted, to_stdout};
use crate::sources::Sources;
use crate::types_applied::TypesApplied;

const EXAMPLES: &str = "\
Examples:
  lfcpa models prog.lfcpa > prog.models      then edit it
  lfcpa analyze prog.lfcpa --models prog.models";

const PREFACE: &str = "\
lfcpa-models 1
# The functions with neither a body nor a model, the most harmful first. Each line keeps its function
# as unknown code. Replace what follows the colon by what it does to pointers; that may be nothing.";

/// Print a model file to fill in, for the functions that have neither a body nor a model
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// Look for the headers in this folder too; may be repeated
    #[arg(long = "source", value_name = "FOLDER")]
    sources: Vec<PathBuf>,
}

/// The calls of one function that can run.
#[derive(Default)]
struct Calls {
    points: Vec<Point>,
    derefs: usize,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let input = args.input.read()?;
    let analyzer = Analyzer::new(&input, Options::default());
    let (model, names) = (&analyzer.model, Names::new(&analyzer.model));
    let mut calls = HashMap::<_, Calls>::new();
    for loss in analyzer.solve(Analysis::Andersen).0.losses(model) {
        let Cause::UnknownCode(point) = loss.cause else { continue };
        let call = model.statement(point).action.as_call();
        if let Some(symbol) = call.and_then(|call| library_callee(model.program, call)) {
            let calls = calls.entry(symbol).or_default();
            calls.points.push(point);
            calls.derefs = calls.derefs.max(loss.derefs);
        }
    }
    let functions = model.unmodelled.iter().map(|&id| (id, calls.remove(&id).unwrap_or_default()));
    let functions = functions.sorted_by_key(|(id, calls)| {
        (Reverse((calls.derefs, calls.points.len())), &model.program.symbols[*id].link_name)
    });
    let mut sources = Sources::new(&input.snapshot, &args.input.snapshot, &args.sources);
    to_stdout(|out| {
        writeln!(out, "{PREFACE}\n# Types: {}.", TypesApplied::describe(model))?;
        functions
            .into_iter()
            .try_for_each(|(id, calls)| write_entry(out, &names, &mut sources, id, &calls))
    })?;
    Ok(ExitCode::SUCCESS)
}

fn write_entry(
    out: &mut dyn Write,
    names: &Names,
    sources: &mut Sources,
    id: ir::SymbolId,
    calls: &Calls,
) -> io::Result<()> {
    let (model, symbol) = (names.model, &names.model.program.symbols[id]);
    let Some(name) = [&symbol.link_name, &symbol.name].into_iter().find(|name| is_identifier(name))
    else {
        return writeln!(out, "\n# No model can name {}.", printable(&symbol.name));
    };
    let counts = calls.points.iter().filter_map(|&it| model.statement(it).action.as_call());
    let counts = counts.map(|call| call.arguments.len()).collect_vec();
    let declared = symbol
        .position
        .and_then(|at| Prototype::find(&sources.read(at.file)?, at.line, &symbol.name));
    let prototype = declared.filter(|it| counts.iter().all(|&count| it.accepts(count)));
    let prototype = prototype.unwrap_or_else(|| Prototype::for_calls(&counts));

    match calls.points.first() {
        Some(&first) => writeln!(
            out,
            "\n# {}, as at {}. It affects an object that {} may reach.",
            counted(calls.points.len(), "call"),
            printable(&names.line(first)),
            counted(calls.derefs, "dereference"),
        )?,
        None => writeln!(out, "\n# No call that can run names it.")?,
    }
    let parameters = prototype.parameters();
    let handed = if parameters.is_empty() { "null".into() } else { parameters.join(" | ") };
    let later = if model.spawning.contains(&id) { "; spawn(unknown)" } else { "" };
    writeln!(out, "{name}({}): return opaque({handed}){later}", parameters.join(", "))
}
