//! What a call of a function may read and write, with all that it calls.

use std::collections::{BTreeSet, HashSet};

use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_solver::{Accesses, ObjectId, Point, Way};

use super::answer::{Answer, Effects, Touched};
use crate::calls::{Function, FunctionGraph};
use crate::operands::library_callee;
use crate::{Frozen, Names};

/// `found` has each function of the name that was asked about, with the accesses below it.
pub fn effects(result: &Frozen, found: &[(ir::BodyId, Accesses)]) -> Answer<'static> {
    let names = result.names;
    let graph = FunctionGraph::of(names.model, result.solution());
    let outliving = found
        .iter()
        .map(|(root, accesses)| outliving_frames(&graph, *root, accesses))
        .collect_vec();
    let touched = |is_write: bool| {
        // Each place that an access may start at, its size, and whether only unknown code makes it.
        let mut all = Vec::new();
        for ((_, accesses), outliving) in found.iter().zip(&outliving) {
            let is_seen = |object: ObjectId, is_named: bool| {
                let owner =
                    names.model.objects[object].owner.and_then(|it| names.model.body_of(it));
                owner.is_none_or(|owner| !is_named && outliving.contains(&owner))
            };
            let wanted = accesses.list.iter().filter(|access| access.is_write == is_write);
            let keys = wanted.map(|it| {
                (it.size, it.way == Way::UnknownCode, matches!(it.way, Way::Name(_)), it.set)
            });
            let keys = keys.sorted().dedup().collect_vec();
            for alike in keys.chunk_by(|a, b| (a.0, a.1, a.2) == (b.0, b.1, b.2)) {
                let (size, is_unknown, is_named, _) = alike[0];
                let reached = accesses.sets.union(alike.iter().map(|it| it.3));
                all.extend(
                    reached
                        .filter(|at| is_seen(at.object, is_named))
                        .map(|at| (at, size, is_unknown)),
                );
            }
        }
        all.sort_unstable();
        let labels = |with_unknown: bool| {
            let of_object = |accesses: &[(_, _, bool)]| {
                let wanted = accesses.iter().filter(|it| with_unknown || !it.2);
                names.parts(&wanted.map(|it| (it.0, it.1)).collect_vec())
            };
            let mut groups = all.chunk_by(|a, b| a.0.object == b.0.object).collect_vec();
            groups.sort_by_key(|it| {
                (names.model.objects[it[0].0.object].kind, names.object(it[0].0.object))
            });
            groups.into_iter().flat_map(of_object).collect_vec()
        };
        Touched { all: labels(true), by_known_code: labels(false) }
    };
    let causes =
        found.iter().flat_map(|it| &it.1.list).filter(|access| access.way == Way::UnknownCode);
    let causes = causes.map(|access| access.point).dedup().map(|point| cause(names, point));
    Answer::Effects(Effects {
        function: found.iter().map(|it| names.body(it.0)).join(", "),
        reachable: found.iter().any(|it| !it.1.bodies.is_empty()),
        reads: touched(false),
        writes: touched(true),
        unknown_code: BTreeSet::from_iter(causes).into_iter().collect(),
    })
}

/// The functions whose locals may exist before the root is called: its callers, and with threads
/// also any that it does not call itself.
fn outliving_frames(
    graph: &FunctionGraph,
    root: ir::BodyId,
    accesses: &Accesses,
) -> HashSet<ir::BodyId> {
    let callers = graph.edges_to(root.as_u32()).map(|edge| edge.caller).collect_vec();
    let mut indices = graph.reaching(&callers).into_iter().map(|it| it.0).collect_vec();
    if graph.spawns().next().is_some() {
        let is_below =
            |&index: &u32| accesses.bodies.binary_search(&ir::BodyId::from_u32(index)).is_ok();
        indices.extend(graph.indices().filter(|index| !is_below(index)));
    }
    // A body's index in the graph is its id.
    let has_symbol = |&index: &u32| matches!(graph.function(index), Function::Symbol(_));
    indices.into_iter().filter(has_symbol).map(ir::BodyId::from_u32).collect()
}

fn cause(names: &Names, point: Point) -> String {
    let program = names.model.program;
    match &names.model.statement(point).action {
        ir::Action::Call(call) => match library_callee(program, call) {
            Some(callee) => names.symbol(callee).into(),
            None => format!("the call at {}", names.line(point)),
        },
        ir::Action::Opaque(opaque) => {
            format!(
                "{} at {}",
                crate::names::printable(&program.names[opaque.what]),
                names.line(point)
            )
        }
        _ => format!("the statement at {}", names.line(point)),
    }
}
