//! `--to`, `--from` and `--cycles`: the parts of the call graph that answer a question.

use std::borrow::Cow;
use std::collections::HashSet;
use std::io::{self, Write};

use anyhow::Result;
use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_questions::calls::{Edge, Function, FunctionGraph, kind_name};
use lfcpa_questions::{Names, lookup};
use lfcpa_solver::{CallKind, FunctionOrigin};
use serde::Serialize;

use crate::output::{counted, some_of};

/// How many functions of a cycle the text names.
const SHOWN: usize = 40;

#[derive(clap::Args)]
pub struct QuestionArgs {
    /// Give the paths that reach this function, shortest first
    #[arg(long, value_name = "FUNCTION")]
    to: Option<String>,
    /// Give all that this function can reach; with --to, the paths start here
    #[arg(long, value_name = "FUNCTION")]
    from: Option<String>,
    /// Give the groups of functions that call each other
    #[arg(long, conflicts_with_all = ["to", "from"])]
    cycles: bool,
    /// How many paths --to gives
    #[arg(long, value_name = "N", default_value_t = 10, requires = "to")]
    paths: usize,
}

pub enum Question {
    To { from: Option<Vec<ir::SymbolId>>, targets: Vec<ir::SymbolId>, most: usize },
    From(Vec<ir::SymbolId>),
    Cycles,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Answer<'a> {
    To { paths: Vec<Vec<Step<'a>>>, complete: bool },
    From { reachable: Vec<Reached<'a>> },
    Cycles { cycles: Vec<Cycle<'a>> },
}

/// A function, and how the one before it on the path calls it.
#[derive(Serialize)]
pub struct Step<'a> {
    function: &'a str,
    kind: Option<&'static str>,
    file: Cow<'a, str>,
    line: u32,
    #[serde(skip)]
    call: String,
}

#[derive(Serialize)]
pub struct Reached<'a> {
    function: &'a str,
    /// The fewest calls that lead to it.
    depth: usize,
}

#[derive(Serialize)]
pub struct Cycle<'a> {
    functions: Vec<&'a str>,
    /// A shortest way from the first of them back to it.
    path: Vec<Step<'a>>,
}

impl QuestionArgs {
    pub fn question(&self, names: &Names) -> Result<Option<Question>> {
        let [to, from] = [&self.to, &self.from]
            .map(|it| it.as_ref().map(|it| lookup::functions(names, it)).transpose());
        Ok(match (to?, from?) {
            (Some(targets), from) => Some(Question::To { from, targets, most: self.paths }),
            (None, Some(from)) => Some(Question::From(from)),
            (None, None) => self.cycles.then_some(Question::Cycles),
        })
    }
}

impl Question {
    /// Also returns the functions whose calls among each other the answer is about.
    pub fn answer<'a>(
        &self,
        names: &'a Names,
        graph: &FunctionGraph,
    ) -> (Answer<'a>, HashSet<Function>) {
        let indices = |symbols: &[ir::SymbolId]| {
            symbols.iter().filter_map(|&it| graph.index_of(Function::Symbol(it))).collect_vec()
        };
        let name = |index: u32| graph.function(index).name(names);
        let is_startup = |&index: &u32| matches!(graph.function(index), Function::MadeUp(it) if names.model.function_origin(it) == FunctionOrigin::Startup);
        let steps = |path: &[Edge]| {
            let first = path.first().map(|it| it.caller).filter(|it| !is_startup(it));
            let calls =
                path.iter().map(|it| (it.callee, Some(*it).filter(|it| !is_startup(&it.caller))));
            let all = first.map(|it| (it, None)).into_iter().chain(calls);
            all.map(|(function, edge)| Step::new(names, name(function), edge)).collect_vec()
        };
        let (answer, involved) = match self {
            Self::To { from, targets, most } => {
                let roots = from
                    .as_deref()
                    .map_or_else(|| graph.indices().filter(is_startup).collect(), indices);
                let found = graph.paths(&roots, &indices(targets), *most);
                let below =
                    HashSet::<_>::from_iter(graph.reached_from(&roots).into_iter().map(|it| it.0));
                let above = graph.reaching(&indices(targets)).into_iter().map(|it| it.0);
                let paths = found.paths.iter().map(|path| steps(path)).collect();
                (
                    Answer::To { paths, complete: found.is_complete },
                    above.filter(|it| below.contains(it)).collect(),
                )
            }
            Self::From(roots) => {
                let (roots, mut depths) = (indices(roots), vec![0; graph.indices().len()]);
                let first = roots.iter().flat_map(|&it| graph.edges_from(it)).map(|it| it.callee);
                let found = graph.reached_from(&first.collect_vec());
                for &(function, edge) in &found {
                    depths[function as usize] = 1 + edge.map_or(0, |it| depths[it.caller as usize]);
                }
                let reached = found
                    .iter()
                    .map(|it| Reached { function: name(it.0), depth: depths[it.0 as usize] });
                let reachable = reached.sorted_by_key(|it| (it.depth, it.function)).collect();
                (Answer::From { reachable }, found.iter().map(|it| it.0).chain(roots).collect_vec())
            }
            Self::Cycles => {
                let has_body = |&index: &u32| (index as usize) < names.model.program.bodies.len();
                let groups =
                    graph.cycles().into_iter().filter(|it| it.iter().any(has_body)).collect_vec();
                let cycle = |group: &Vec<u32>| {
                    let sorted = group
                        .iter()
                        .copied()
                        .sorted_by_key(|it| (!has_body(it), name(*it)))
                        .collect_vec();
                    let path = steps(&graph.way_back(sorted[0], group));
                    Cycle { functions: sorted.into_iter().map(name).collect(), path }
                };
                (Answer::Cycles { cycles: groups.iter().map(cycle).collect() }, groups.concat())
            }
        };
        (answer, involved.into_iter().map(|it| graph.function(it)).collect())
    }
}

impl<'a> Step<'a> {
    fn new(names: &'a Names, function: &'a str, edge: Option<Edge>) -> Self {
        let model = names.model;
        let point = edge.and_then(|edge| edge.site).map(|site| model.calls[site].point);
        let (position, kind) = (point.and_then(|it| model.position(it)), edge.map(|it| it.kind));
        let unusual = kind.filter(|&it| it != CallKind::Direct).map(|it| kind_name(it).to_owned());
        let call = point.map(|it| names.line(it)).into_iter().chain(unusual).join(", ");
        Self {
            function,
            kind: kind.map(kind_name),
            file: position.map(|at| model.file_name(at.file)).unwrap_or_default(),
            line: position.map_or(0, |at| at.line),
            call,
        }
    }
}

/// `main (a.c:9) > start (a.c:4, indirect) > fail`: each function with the call that it makes.
fn chain(path: &[Step]) -> String {
    let calls = path.iter().skip(1).map(|next| next.call.as_str()).chain([""]);
    let step = |(step, call): (&Step, &str)| match call {
        "" => step.function.to_owned(),
        call => format!("{} ({call})", step.function),
    };
    path.iter().zip(calls).map(step).join(" > ")
}

impl Answer<'_> {
    pub fn is_empty(&self) -> bool {
        match self {
            Self::To { paths, complete } => paths.is_empty() && *complete,
            Self::From { reachable } => reachable.is_empty(),
            Self::Cycles { cycles } => cycles.is_empty(),
        }
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::To { .. } if self.is_empty() => writeln!(out, "No path reaches it."),
            Self::From { .. } if self.is_empty() => {
                writeln!(out, "It calls nothing, or cannot run.")
            }
            Self::Cycles { .. } if self.is_empty() => writeln!(out, "No function can call itself."),
            Self::To { paths, complete } => {
                paths.iter().try_for_each(|path| writeln!(out, "{}", chain(path)))?;
                if *complete {
                    Ok(())
                } else {
                    writeln!(out, "There may be more paths (see --paths).")
                }
            }
            Self::From { reachable } => {
                reachable.chunk_by(|a, b| a.depth == b.depth).try_for_each(|it| {
                    writeln!(
                        out,
                        "{} away: {}",
                        counted(it[0].depth, "call"),
                        it.iter().map(|it| it.function).format(", ")
                    )
                })
            }
            Self::Cycles { cycles } => cycles.iter().try_for_each(|Cycle { functions, path }| {
                let count = counted(functions.len(), "function");
                writeln!(out, "{count}: {}\n  {}", some_of(functions, SHOWN), chain(path))
            }),
        }
    }
}
