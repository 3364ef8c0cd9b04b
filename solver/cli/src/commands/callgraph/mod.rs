//! `lfcpa callgraph`: who calls whom, with indirect calls resolved.

mod questions;

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use itertools::Itertools;
use lfcpa_questions::Names;
use lfcpa_questions::calls::{self, Function, FunctionGraph, kind_name};
use lfcpa_solver::CallKind;
use serde::{Serialize, Serializer};

use self::questions::{Answer, QuestionArgs};
use crate::analyzer::Analyzer;
use crate::input::InputArgs;
use crate::method::{Method, Tuning};
use crate::output::{SCHEMA, to_stdout, write_json};
use crate::types_applied::TypesApplied;

const EXAMPLES: &str = "\
Examples:
  lfcpa callgraph prog.lfcpa                      each function with what it calls
  lfcpa callgraph prog.lfcpa --indirect           the targets of each call through a pointer
  lfcpa callgraph prog.lfcpa --to abort           how a call of `abort` can be reached
  lfcpa callgraph prog.lfcpa --from parse         all that `parse` can reach
  lfcpa callgraph prog.lfcpa --cycles             the recursion
  lfcpa callgraph prog.lfcpa --format dot | dot -Tsvg > calls.svg
  lfcpa callgraph prog.lfcpa --analysis steensgaard --format json

The exit status is 1 if the answer to --to, --from or --cycles is empty.";

/// Print the call graph, with the targets of indirect calls
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// The analysis that resolves indirect calls
    #[arg(long, value_name = "NAME", default_value = "lfcpa")]
    analysis: Method,
    /// Leave out direct calls
    #[arg(long, conflicts_with_all = ["to", "from", "cycles"])]
    indirect: bool,
    #[command(flatten)]
    question: QuestionArgs,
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
    Dot,
}

#[derive(Serialize)]
struct Graph<'a> {
    schema: u32,
    analysis: &'static str,
    types: TypesApplied,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    entries: Vec<&'a str>,
    exact: bool,
    /// Sorted.
    calls: Vec<Call<'a>>,
    /// Those that the calls name, in order.
    functions: Vec<Symbol<'a>>,
    #[serde(flatten)]
    answer: Option<Answer<'a>>,
}

#[derive(Serialize)]
struct Symbol<'a> {
    name: &'a str,
    link_name: &'a str,
    file: Cow<'a, str>,
    line: u32,
    has_body: bool,
}

impl<'a> Symbol<'a> {
    fn of(names: &'a Names, function: Function) -> Self {
        let symbol = match function {
            Function::Symbol(symbol) => Some(&names.model.program.symbols[symbol]),
            Function::MadeUp(_) => None,
        };
        let position = symbol.and_then(|symbol| symbol.position);
        Self {
            name: function.name(names),
            link_name: symbol.map_or("", |symbol| &symbol.link_name),
            file: position.map(|at| names.model.file_name(at.file)).unwrap_or_default(),
            line: position.map_or(0, |at| at.line),
            has_body: symbol.is_some_and(|symbol| symbol.body().is_some()),
        }
    }
}

/// A call site with all its targets.
#[derive(Serialize)]
struct Call<'a> {
    caller: &'a str,
    file: Cow<'a, str>,
    line: u32,
    column: u32,
    #[serde(serialize_with = "serialize_kind")]
    kind: CallKind,
    callees: BTreeSet<&'a str>,
    /// `a.c:7`, if the call is in the source.
    #[serde(skip)]
    place: Option<String>,
}

fn serialize_kind<S: Serializer>(kind: &CallKind, output: S) -> Result<S::Ok, S::Error> {
    output.serialize_str(kind_name(*kind))
}

pub fn run(args: Args) -> Result<ExitCode> {
    let input = args.input.read()?;
    let analyzer = Analyzer::for_method(&input, args.tuning.options(), args.analysis);
    let names = Names::new(&analyzer.model);
    let question = args.question.question(&names)?;
    let answer = analyzer.answer(args.analysis).map_err(|cause| args.input.error(cause))?;
    let solution = answer.into_solution();
    let (answer, involved) =
        question.map(|it| it.answer(&names, &FunctionGraph::of(names.model, &solution))).unzip();
    let is_involved =
        |function: &Function| involved.as_ref().is_none_or(|it| it.contains(function));
    let is_shown = |call: &calls::Call| {
        (!args.indirect || call.kind != CallKind::Direct)
            && (answer.is_none() || !matches!(args.format, Format::Text))
            && is_involved(&call.caller)
    };
    let found = calls::calls(names.model, &solution).filter(is_shown);
    let (calls, functions) = calls(&names, found, is_involved);
    let functions = functions.into_iter().map(|it| Symbol::of(&names, it));
    let graph = Graph {
        schema: SCHEMA,
        analysis: args.analysis.name(),
        types: TypesApplied::of(names.model),
        entries: names.entries(),
        exact: solution.is_exact(),
        calls,
        functions: functions
            .sorted_by_key(|it| it.name)
            .dedup_by(|a, b| a.name == b.name)
            .collect(),
        answer,
    };
    to_stdout(|out| match args.format {
        Format::Text => write_text(out, &graph),
        Format::Json => write_json(out, &graph),
        Format::Dot => write_dot(out, &graph),
    })?;
    let is_empty = graph.answer.is_some_and(|answer| answer.is_empty());
    Ok(if is_empty { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

/// With the callees that are involved. Also returns all that they name.
fn calls<'a>(
    names: &'a Names,
    found: impl Iterator<Item = calls::Call<'a>>,
    is_involved: impl Fn(&Function) -> bool,
) -> (Vec<Call<'a>>, BTreeSet<Function>) {
    let (model, mut functions) = (names.model, BTreeSet::new());
    let mut calls = BTreeMap::new();
    for calls::Call { caller, site, kind, callees } in found {
        let callees = callees.iter(model).filter(&is_involved).collect_vec();
        if callees.is_empty() {
            continue;
        }
        functions.extend(callees.iter().chain([&caller]));
        let caller = caller.name(names);
        let point = site.map(|site| model.calls[site].point);
        let position = point.and_then(|point| model.position(point));
        let call = calls
            .entry((caller, position, site, kind.min(CallKind::Callback)))
            .or_insert_with(|| Call {
                caller,
                file: position.map(|at| model.file_name(at.file)).unwrap_or_default(),
                line: position.map_or(0, |at| at.line),
                column: position.map_or(0, |at| at.column),
                kind,
                callees: BTreeSet::new(),
                place: point.map(|point| names.line(point)),
            });
        call.callees.extend(callees.into_iter().map(|callee| callee.name(names)));
    }
    (calls.into_values().collect(), functions)
}

fn write_text(out: &mut dyn Write, graph: &Graph) -> io::Result<()> {
    graph.answer.iter().try_for_each(|answer| answer.write(out))?;
    for calls in graph.calls.chunk_by(|a, b| a.caller == b.caller) {
        writeln!(out, "{}", calls[0].caller)?;
        let (direct, other): (Vec<_>, Vec<_>) =
            calls.iter().partition(|call| call.kind == CallKind::Direct);
        let callees = direct.iter().flat_map(|call| &call.callees).sorted().dedup().collect_vec();
        if !callees.is_empty() {
            writeln!(out, "  direct: {}", callees.iter().join(", "))?;
        }
        let line = |call: &Call| {
            let place = call.place.as_ref().map(|place| format!(" at {place}")).unwrap_or_default();
            format!("  {}{place}: {}", kind_name(call.kind), call.callees.iter().join(", "))
        };
        other.into_iter().map(line).unique().try_for_each(|line| writeln!(out, "{line}"))?;
    }
    if !graph.exact {
        writeln!(
            out,
            "The budget ran out, so there may be more targets than need be (see --budget)."
        )?;
    }
    graph.types.write_last_line(out)
}

/// Indirect calls are dashed, and callbacks dotted.
fn write_dot(out: &mut dyn Write, graph: &Graph) -> io::Result<()> {
    let edges = graph
        .calls
        .iter()
        .flat_map(|call| call.callees.iter().map(|&callee| (call.caller, callee, call.kind)));
    writeln!(out, "digraph calls {{\n  rankdir=LR;\n  node [shape=box];")?;
    writeln!(out, "  // Types: {}.", graph.types.name())?;
    for (caller, callee, kind) in BTreeSet::from_iter(edges) {
        let style = match kind {
            CallKind::Indirect => " [style=dashed]",
            CallKind::Callback | CallKind::Spawn => " [style=dotted]",
            CallKind::Direct => "",
        };
        writeln!(out, "  {} -> {}{style};", dot_string(caller), dot_string(callee))?;
    }
    writeln!(out, "}}")
}

/// Graphviz reads both backslash escapes and HTML entities in a label.
fn dot_string(text: &str) -> String {
    format!("\"{}\"", text.replace('&', "&amp;").replace('\\', r"\\").replace('"', "\\\""))
}
