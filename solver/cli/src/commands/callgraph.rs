//! `lfcpa callgraph`: who calls whom, with indirect calls resolved.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use itertools::Itertools;
use lfcpa_questions::Names;
use lfcpa_questions::calls::{self, kind_name};
use lfcpa_solver::CallKind;
use serde::{Serialize, Serializer};

use crate::analyzer::Analyzer;
use crate::input::InputArgs;
use crate::method::{Method, Tuning};
use crate::output::{SCHEMA, to_stdout, write_json};
use crate::types_applied::TypesApplied;

const EXAMPLES: &str = "\
Examples:
  lfcpa callgraph prog.lfcpa                      each function with what it calls
  lfcpa callgraph prog.lfcpa --indirect           the targets of each call through a pointer
  lfcpa callgraph prog.lfcpa --format dot | dot -Tsvg > calls.svg
  lfcpa callgraph prog.lfcpa --analysis steensgaard --format json";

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
    #[arg(long)]
    indirect: bool,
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
    exact: bool,
    /// Sorted.
    calls: Vec<Call<'a>>,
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
    let answer = analyzer.answer(args.analysis).map_err(|cause| args.input.error(cause))?;
    let (names, solution) = (Names::new(&analyzer.model), answer.into_solution());
    let found = calls::calls(names.model, &solution);
    let graph = Graph {
        schema: SCHEMA,
        analysis: args.analysis.name(),
        types: TypesApplied::of(names.model),
        exact: solution.is_exact(),
        calls: calls(&names, found.filter(|call| !args.indirect || call.kind != CallKind::Direct)),
    };
    to_stdout(|out| match args.format {
        Format::Text => write_text(out, &graph),
        Format::Json => write_json(out, &graph),
        Format::Dot => write_dot(out, &graph),
    })?;
    Ok(ExitCode::SUCCESS)
}

fn calls<'a>(names: &'a Names, found: impl Iterator<Item = calls::Call<'a>>) -> Vec<Call<'a>> {
    let model = names.model;
    let mut calls = BTreeMap::new();
    for calls::Call { caller, site, kind, callees } in found {
        let caller = caller.name(names);
        let point = site.map(|site| model.calls[site].point);
        let position = point.and_then(|point| model.position(point));
        let call = calls.entry((caller, position, site, kind)).or_insert_with(|| Call {
            caller,
            file: position.map(|at| model.file_name(at.file)).unwrap_or_default(),
            line: position.map_or(0, |at| at.line),
            column: position.map_or(0, |at| at.column),
            kind,
            callees: BTreeSet::new(),
            place: point.map(|point| names.line(point)),
        });
        call.callees.extend(callees.iter(model).map(|callee| callee.name(names)));
    }
    calls.into_values().collect()
}

fn write_text(out: &mut dyn Write, graph: &Graph) -> io::Result<()> {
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
