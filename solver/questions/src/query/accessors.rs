//! The statements that may write, or read, an object or a member.

use std::collections::{BTreeMap, HashMap};

use itertools::Itertools;
use lfcpa_solver::{Accesses, Handovers, Location, MemoryAccess, Point, Way};

use super::answer::{Accessed, Accessor, Answer, Place, Touch};
use super::part::Part;
use crate::names::Expressions;
use crate::{Frozen, Names};

/// `accesses` are those of all that can run.
pub fn accessors(
    result: &Frozen,
    accesses: &Accesses,
    parts: &[Part],
    writes: bool,
) -> Answer<'static> {
    let (names, mut expressions) = (result.names, Expressions::new(result.model()));
    let handovers = Handovers::new(names.model, result.solution());
    let accessed = |part: &Part| {
        let identities = handovers.identities(part.start.object);
        let (mut statements, mut arguments) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
        let (mut known, mut reached_unknown_code) = (HashMap::new(), false);
        for &MemoryAccess { point, way, set, size, .. } in
            accesses.list.iter().filter(|access| access.is_write == writes)
        {
            let meets = |at: &Location| {
                let start = Location { object: at.object, ..part.start };
                identities.contains(&at.object) && at.meets(size as i64, start, part.size as i64)
            };
            let met = known
                .entry((set, size))
                .or_insert_with(|| accesses.sets.iter(set).filter(meets).collect_vec());
            match way {
                _ if met.is_empty() => {}
                Way::Name(place) => {
                    let place = expressions.place(point.body, place);
                    statements.push((
                        point,
                        if writes { Touch::Assigns(place) } else { Touch::Reads(place) },
                    ));
                }
                Way::Pointer(id) => {
                    let (kind, expression) =
                        (names.model.derefs[id].kind.name(), expressions.deref(id));
                    statements.push((
                        point,
                        Touch::Reaches { kind, expression, parts: names.cells(met) },
                    ));
                }
                Way::Library(callee, argument) => {
                    arguments.entry((point, callee)).or_default().extend(argument.map(|it| it + 1))
                }
                Way::UnknownCode => reached_unknown_code = true,
            }
        }
        let calls = arguments.into_iter().map(|((point, callee), arguments)| {
            let arguments = arguments.into_iter().sorted().dedup().collect();
            (point, Touch::Passes { callee: names.symbol(callee).into(), arguments })
        });
        Accessed {
            object: part.label.clone(),
            statements: in_source_order(names, statements),
            library_calls: in_source_order(names, calls.collect()),
            reached_unknown_code,
        }
    };
    Answer::Accessors { writes, objects: parts.iter().map(accessed).collect() }
}

fn in_source_order(names: &Names, mut found: Vec<(Point, Touch)>) -> Vec<Accessor> {
    found.sort_by_key(|&(point, _)| {
        (names.model.position(point).map(|at| (names.file(at.file), at.line)), point)
    });
    let placed = |(point, what)| Accessor { place: Place::of(names, point), what };
    found.into_iter().map(placed).unique().collect()
}
