//! `lfcpa why`: how a target gets into the set of a dereference.

mod steps;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, bail, ensure};
use itertools::Itertools;
use lfcpa_questions::line::LineSpec;
use lfcpa_questions::lookup;
use lfcpa_questions::names::{Names, printable};
use lfcpa_solver::Start;
use serde::Serialize;

use self::steps::{Step, Teller};
use crate::analyzer::{Analyzer, NO_DEREFERENCE};
use crate::input::InputArgs;
use crate::method::{Method, Tuning};
use crate::output::{Format, SCHEMA, note, some_of, to_stdout, write_json};
use crate::sources::Sources;
use crate::types_applied::TypesApplied;

const EXAMPLES: &str = "\
Examples:
  lfcpa why prog.lfcpa a.c:17 table          how `table` gets to the dereference on that line
  lfcpa why prog.lfcpa a.c:17 heap@b.c:4
  lfcpa why prog.lfcpa a.c:17 unknown
  lfcpa why prog.lfcpa a.c:30 on_exit        why the call on that line may run `on_exit`

The exit status is 1 if the set lacks the target.";

/// Show a shortest chain of statements that carries a target to a dereference
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// A line with a dereference, or with a pointer that a library function gets
    #[arg(value_name = "FILE:LINE")]
    line: LineSpec,
    /// An object as the other commands name it, a function, `heap`, `string` or `unknown`
    target: String,
    /// The analysis whose set is explained: lfcpa, fcpa or andersen
    #[arg(long, value_name = "NAME", default_value = "lfcpa", hide_possible_values = true)]
    analysis: Method,
    /// Where a budget has left the line's dereferences in doubt, solve again for them alone
    #[arg(long)]
    exact: bool,
    /// Look for the sources in this folder too; may be repeated
    #[arg(long = "source", value_name = "FOLDER")]
    sources: Vec<PathBuf>,
    /// The form of the output
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    #[command(flatten)]
    tuning: Tuning,
}

#[derive(Serialize)]
struct Document<'a> {
    schema: u32,
    analysis: &'a str,
    types: TypesApplied,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    entries: Vec<&'a str>,
    target: &'a str,
    /// Empty if the set lacks the target.
    steps: Vec<Step>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let input = args.input.read()?;
    let mut sources = Sources::new(&input.snapshot, &args.input.snapshot, &args.sources);
    sources.warn_of_changes();
    let analyzer = Analyzer::for_method(&input, args.tuning.options(), args.analysis);
    let (model, names) = (&analyzer.model, Names::new(&analyzer.model));
    let (line, objects) = (args.line.find(&names)?, lookup::targets(&names, &args.target)?);
    let derefs = line.derefs(model);
    ensure!(!args.exact || !derefs.is_empty(), "{NO_DEREFERENCE}");
    let mut solved = match args.analysis {
        Method::Solver(analysis) if args.exact => {
            Some(analyzer.solve_exactly_at(analysis, &derefs).0)
        }
        Method::Solver(analysis) => Some(analyzer.solve(analysis).0),
        Method::Gcc => None,
    };
    let solution = solved.as_ref().map(|solved| solved.solution.clone()).unwrap_or_default();
    let Some(mut explainer) = solved.as_mut().and_then(|solved| solved.explainer(model)) else {
        bail!("{} keeps no chains; ask lfcpa, fcpa or andersen", args.analysis.name());
    };

    let reaches = |&deref: &_, object| solution.targets(deref).iter().any(|at| at.object == object);
    let mut ends = Vec::new();
    for &object in &objects {
        let reaching = derefs.iter().filter(|deref| reaches(deref, object));
        ends.extend(reaching.map(|&deref| (Start::Deref(deref), object)));
        let uses = line.statements.iter().filter(|_| derefs.is_empty());
        ends.extend(uses.map(|&point| (Start::Uses(point), object)));
    }
    let is_reached = ends.iter().any(|(end, _)| matches!(end, Start::Deref(_)));
    let found = ends
        .into_iter()
        .find_map(|(end, object)| Some((explainer.chain(&[end], object)?, end, object)));

    let mut teller = Teller::new(&names, sources);
    let target = found.as_ref().map_or(&*args.target, |&(.., object)| names.object(object));
    let steps =
        found.map(|(chain, end, object)| teller.tell(&chain, end, object)).unwrap_or_default();
    let status = if steps.is_empty() { ExitCode::FAILURE } else { ExitCode::SUCCESS };
    let (analysis, types) = (args.analysis.name(), TypesApplied::of(model));
    let document =
        Document { schema: SCHEMA, analysis, types, entries: names.entries(), target, steps };
    to_stdout(|out| match args.format {
        Format::Json => write_json(out, &document),
        Format::Text if document.steps.is_empty() && is_reached => {
            let target = printable(target);
            writeln!(out, "The line may reach {target}, but no chain was found. That is a bug.")
        }
        Format::Text if document.steps.is_empty() => {
            let reached = derefs.iter().flat_map(|&deref| solution.targets(deref));
            let reached = reached.map(|at| names.object(at.object)).unique().collect_vec();
            let others = if reached.is_empty() { "nothing".into() } else { some_of(&reached, 12) };
            writeln!(out, "The line does not reach {}. It reaches {others}.", printable(target))
        }
        Format::Text => write_text(out, &document),
    })?;
    teller.sources.warn();
    if !document.steps.is_empty() && !solution.is_exact_at(&derefs) {
        let option = if args.exact { "--budget" } else { "--exact" };
        note(format!("the budget ran out, and may be why (see {option})"));
    }
    Ok(status)
}

fn write_text(out: &mut dyn Write, document: &Document) -> io::Result<()> {
    for Step { place, function, what, source, .. } in &document.steps {
        match place {
            Some(place) => writeln!(out, "{place} in {function}: {what}")?,
            None => writeln!(out, "{function}: {what}")?,
        }
        source.iter().try_for_each(|source| writeln!(out, "    {}", printable(source)))?;
    }
    document.types.write_last_line(out)
}
