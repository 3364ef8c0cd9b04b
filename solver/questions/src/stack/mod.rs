//! The worst-case depth of the stack, from each root.

mod bounds;
mod deepest;
mod graph;
mod roots;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use anyhow::Result;
use itertools::Itertools;
use lfcpa_protocol::machine::MachineCode;
use serde::Serialize;

pub use self::bounds::Bounds;
use self::deepest::Deepest;
use self::graph::StackGraph;
pub use self::roots::{RootKind, signal_installer};
use crate::Frozen;

/// What is serialised of it is the JSON of `stack`, which `docs/formats.md` describes.
#[derive(Serialize)]
pub struct Stack {
    pub roots: Vec<Root>,
    /// `None` without handlers.
    pub total: Option<Total>,
}

#[derive(Serialize)]
pub struct Root {
    pub function: String,
    pub kind: RootKind,
    /// Unless it is `bounded`, this leaves out what `unbounded_by` names.
    pub bytes: u64,
    pub bounded: bool,
    pub path: Vec<Frame>,
    pub unbounded_by: Vec<Gap>,
    /// What a tool would find that leaves out the calls through pointers.
    pub bytes_of_direct_calls: u64,
}

#[derive(Serialize)]
pub struct Frame {
    pub function: String,
    pub link_name: String,
    /// 0 if it ends in a tail call, and is gone by then.
    pub bytes: u64,
    /// These three are of its call of the next function.
    pub call: Option<&'static str>,
    pub file: String,
    pub line: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    Recursion,
    DynamicFrame,
    UnknownFrame,
    UnknownTarget,
    Assembly,
    /// The analysis finds that the root cannot run, and so knows no targets of its calls.
    Unreachable,
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Gap {
    pub cause: Cause,
    pub function: String,
}

/// The deepest root that is no handler, with the handlers on top of it.
#[derive(Serialize)]
pub struct Total {
    pub bytes: u64,
    pub bounded: bool,
    pub base: Option<String>,
    /// The deepest, as many as may nest.
    pub handlers: Vec<String>,
    /// What is pushed before each. `None` if that is not known, and so not counted.
    pub handler_entry: Option<u32>,
    /// `None` if all handlers may nest, each once.
    pub nesting: Option<usize>,
}

/// `named` are further roots.
pub fn stack(
    result: &Frozen,
    code: &MachineCode,
    bounds: &Bounds,
    named: &[String],
) -> Result<Stack> {
    let (model, solution) = (result.model(), result.solution());
    let mut graph = StackGraph::new(result.names, solution, code, bounds)?;
    let link_name = |body| &model.program.symbols[model.program.bodies[body].symbol].link_name;
    let mut kinds = BTreeMap::new();
    for name in named {
        kinds.extend(
            graph.named(result.names, name)?.into_iter().map(|it| (it as u32, RootKind::Named)),
        );
    }
    for (body, _) in solution.contexts.iter().filter(|it| *it.1 == 0) {
        let index = graph.node(link_name(body));
        graph.0[index as usize]
            .gaps
            .extend(kinds.contains_key(&index).then_some(Cause::Unreachable));
    }
    kinds.extend(
        roots::find(model, solution)
            .into_iter()
            .map(|(it, kind)| (graph.node(&model.program.symbols[it].link_name), kind)),
    );
    let (all, direct) =
        (Deepest::new(&graph, |_| true)?, Deepest::new(&graph, |it| !it.is_indirect)?);
    let root = |(index, kind): (u32, RootKind)| {
        let gaps = all.reached_from(index).flat_map(|reached| {
            let node = &graph.0[reached as usize];
            let causes = node
                .gaps
                .iter()
                .copied()
                .chain(all.recursive.contains(&reached).then_some(Cause::Recursion));
            causes.map(|cause| Gap { cause, function: node.name.clone() })
        });
        let unbounded_by = gaps.sorted().collect_vec();
        Root {
            function: graph.0[index as usize].name.clone(),
            kind,
            bytes: all.bytes(index),
            bounded: unbounded_by.is_empty(),
            path: all.path(index).into_iter().map(|step| frame(&graph, step)).collect(),
            unbounded_by,
            bytes_of_direct_calls: direct.bytes(index),
        }
    };
    let mut roots = kinds.into_iter().map(root).collect_vec();
    roots.sort_by_cached_key(|root| (root.kind, Reverse(root.bytes), root.function.clone()));
    let total = total(&roots, bounds, code.interrupt_bytes.filter(|_| model.program.is_firmware()));
    Ok(Stack { roots, total })
}

fn frame(graph: &StackGraph, (index, call): (u32, Option<&graph::Call>)) -> Frame {
    let (link_name, node) = graph.0.get_index(index as usize).expect("it is a node of the graph");
    Frame {
        function: node.name.clone(),
        link_name: link_name.clone(),
        bytes: if call.is_some_and(|call| call.is_tail) { 0 } else { node.bytes },
        call: call.map(|call| if call.is_indirect { "indirect" } else { "direct" }),
        file: call.map(|call| call.file.clone()).unwrap_or_default(),
        line: call.map_or(0, |call| call.line),
    }
}

fn total(roots: &[Root], bounds: &Bounds, pushed: Option<u32>) -> Option<Total> {
    let (mut handlers, others): (Vec<_>, Vec<_>) =
        roots.iter().partition(|it| it.kind.is_handler());
    handlers.first()?;
    handlers.sort_by_key(|root| Reverse(root.bytes));
    handlers.truncate(bounds.nesting.unwrap_or(usize::MAX));
    let (base, handler_entry) =
        (others.into_iter().max_by_key(|it| it.bytes), bounds.handler_entry.or(pushed));
    let entered =
        handlers.iter().map(|it| it.bytes.saturating_add(handler_entry.unwrap_or(0).into()));
    Some(Total {
        bytes: entered.fold(base.map_or(0, |it| it.bytes), u64::saturating_add),
        bounded: handler_entry.is_some() && base.is_some() && roots.iter().all(|root| root.bounded),
        base: base.map(|root| root.function.clone()),
        handlers: handlers.iter().map(|root| root.function.clone()).collect(),
        handler_entry,
        nesting: bounds.nesting,
    })
}
