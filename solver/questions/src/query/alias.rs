//! Whether the loads and stores of two lines may touch the same bytes.

use std::collections::{BTreeSet, HashMap};

use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_solver::{DerefKind, Handovers, Location, ObjectId};

use super::answer::{Access, Answer, Apart, Pair, Place};
use crate::Frozen;
use crate::line::Line;
use crate::names::Expressions;

/// [`Handovers::identities`] of each object that the first line reaches.
type Identities = HashMap<ObjectId, BTreeSet<ObjectId>>;

/// The pairs that may alias come first.
pub fn alias(result: &Frozen, lines: [&Line; 2]) -> Answer<'static> {
    let model = result.model();
    let [first, second] = lines.map(|line| {
        let derefs = line.derefs(model).into_iter();
        derefs.filter(|&id| model.derefs[id].kind != DerefKind::Call).collect_vec()
    });
    let is_alone = first.len() == 1 && first == second;
    let pairs = first.iter().cartesian_product(&second).filter(|(a, b)| is_alone || a != b);
    let pairs = pairs.map(|(&a, &b)| [a, b]).unique_by(|&[a, b]| (a.min(b), a.max(b)));
    let handovers = Handovers::new(model, result.solution());
    let reached = first.iter().flat_map(|&id| result.solution().targets(id)).map(|at| at.object);
    let identities =
        reached.unique().map(|object| (object, handovers.identities(object))).collect();
    let mut expressions = Expressions::new(model);
    let pairs = pairs.map(|pair| verdict(result, &mut expressions, &identities, pair)).unique();
    let pairs = pairs.sorted_by_key(|pair| pair.apart.is_some()).collect_vec();
    Answer::Alias { may_alias: pairs.iter().any(|pair| pair.apart.is_none()), pairs }
}

fn verdict(
    result: &Frozen,
    expressions: &mut Expressions,
    identities: &Identities,
    pair: [ir::DerefId; 2],
) -> Pair {
    let (names, solution) = (result.names, result.solution());
    let sizes = pair.map(|id| names.model.accessed(id).and_then(|place| place.size));
    let [first, second] = pair.map(|id| solution.targets(id));
    let of_object = |at: &Location| {
        identities[&at.object].iter().flat_map(|&object| {
            let start = second.partition_point(|other| other.object < object);
            second[start..].iter().take_while(move |other| other.object == object)
        })
    };
    let in_both = first.iter().filter(|at| at.object.is_real() && of_object(at).next().is_some());
    let overlaps = |at: &&Location| {
        of_object(at).any(|&other| overlap([**at, Location { object: at.object, ..other }], sizes))
    };
    let shared = in_both.clone().filter(overlaps).copied().collect_vec();
    let apart = if pair.iter().any(|&id| solution.derefs[id].is_none()) {
        Apart::Unreachable
    } else if in_both.count() > 0 {
        Apart::Bytes
    } else {
        Apart::Objects
    };
    let accesses = pair.map(|id| Access {
        place: Place::of(names, names.model.derefs[id].point),
        kind: names.model.derefs[id].kind.name(),
        expression: expressions.deref(id),
    });
    Pair { accesses, shared: names.cells(&shared), apart: shared.is_empty().then_some(apart) }
}

/// For accesses to one object. A size is `None` if it is not constant.
fn overlap([a, b]: [Location; 2], sizes: [Option<u64>; 2]) -> bool {
    let [Some(a_size), Some(b_size)] = sizes.map(|size| size.map(|size| size.max(1) as i64)) else {
        return true;
    };
    let end = |at: Location, size| match at.spread {
        None => at.offset + size,
        Some(spread) => spread.end.map_or(i64::MAX, |end| end.max(at.offset + size)),
    };
    let bounds_meet = a.offset < end(b, b_size) && b.offset < end(a, a_size);
    a.is_whole() || b.is_whole() || bounds_meet && a.overlaps(b, a_size.max(b_size))
}
