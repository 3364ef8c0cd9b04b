//! Whether the loads and stores of two lines may touch the same bytes.

use std::collections::{BTreeSet, HashMap};

use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_solver::{DerefKind, Handovers, Location, ObjectId};

use super::Reply;
use super::document::{Access, Answer, Pair, Place};
use crate::line::Line;

/// [`Handovers::identities`] of each object that the first line reaches.
type Identities = HashMap<ObjectId, BTreeSet<ObjectId>>;

pub fn answer(reply: &mut Reply, lines: [&Line; 2]) -> Answer {
    let model = reply.names.model;
    let [first, second] = lines.map(|line| {
        let derefs = line.derefs(model).into_iter();
        derefs.filter(|&id| model.derefs[id].kind != DerefKind::Call).collect_vec()
    });
    let is_alone = first.len() == 1 && first == second;
    let pairs = first.iter().cartesian_product(&second).filter(|(a, b)| is_alone || a != b);
    let pairs = pairs.map(|(&a, &b)| [a, b]).unique_by(|&[a, b]| (a.min(b), a.max(b)));
    let handovers = Handovers::new(model, reply.solution);
    let reached = first.iter().flat_map(|&id| reply.solution.targets(id)).map(|at| at.object);
    let identities =
        reached.unique().map(|object| (object, handovers.identities(object))).collect();
    let verdicts = pairs.map(|pair| verdict(reply, &identities, pair)).unique().collect_vec();
    let verdicts = verdicts.into_iter().sorted_by_key(|(pair, _)| pair.shared.is_empty());
    let (pairs, texts): (Vec<_>, Vec<_>) = verdicts.unzip();
    reply.is_empty = pairs.iter().all(|pair| pair.shared.is_empty());
    reply.say(0, if reply.is_empty { "no alias" } else { "may alias" });
    let (count, limit) = (pairs.len(), reply.limit);
    for text in texts.into_iter().take(limit) {
        reply.say(1, text);
    }
    if count > limit {
        reply.say(1, format!("and {} more (see --all)", count - limit));
    }
    Answer::Alias { may_alias: !reply.is_empty, pairs }
}

/// What the two share, and the line that says so.
fn verdict(reply: &mut Reply, identities: &Identities, pair: [ir::DerefId; 2]) -> (Pair, String) {
    let (names, solution) = (reply.names, reply.solution);
    let [a, b] = pair.map(|id| {
        let deref = &names.model.derefs[id];
        format!(
            "{} {} at {}",
            deref.kind.name(),
            reply.expressions.deref(id),
            names.line(deref.point)
        )
    });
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
    let reason = if !shared.is_empty() {
        format!("both may reach {}", reply.list(&names.cells(&shared)))
    } else if pair.iter().any(|&id| solution.derefs[id].is_none()) {
        "one is unreachable".into()
    } else if in_both.count() > 0 {
        "different bytes of the objects that they share".into()
    } else {
        "no object in common".into()
    };
    let accesses = pair.map(|id| Access {
        place: Place::of(names, names.model.derefs[id].point),
        kind: names.model.derefs[id].kind.name(),
        expression: reply.expressions.deref(id),
    });
    (Pair { accesses, shared: names.cells(&shared) }, format!("{a} and {b}: {reason}"))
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
