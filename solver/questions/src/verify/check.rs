//! Holds static sets against dynamic ones.

use std::collections::BTreeSet;

use lfcpa_protocol::ir::{BodyId, DerefId};
use lfcpa_solver::{Location, Model, ObjectId, Origin, Solution};

use crate::observed::{Observed, offset_in};

/// A target that a run reached and the static set lacks.
#[derive(Debug, PartialEq)]
pub struct Miss {
    pub deref: DerefId,
    pub object: ObjectId,
    /// The lowest that is missing.
    pub offset: i64,
    pub lack: Lack,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lack {
    /// The analysis finds the dereference unreachable.
    Statement,
    Object,
    Offset,
}

#[derive(Default)]
pub struct Outcome {
    pub misses: Vec<Miss>,
    /// The dereferences that reached a pool outside all traced blocks, and whose set has some block.
    pub unplaced: BTreeSet<DerefId>,
}

pub fn check(model: &Model, observed: &Observed, solution: &Solution) -> Outcome {
    let mut outcome = Outcome::default();
    let has_untraced_allocator = !untraced_allocators(model, observed).is_empty();
    for (&deref, reached) in &observed.derefs {
        let set = solution.targets(deref);
        for (&object, accesses) in reached {
            let candidates = observed.same_address(object);
            let missing = |(others, offsets): (&Vec<_>, &BTreeSet<_>)| {
                let names = candidates.iter().chain(others);
                let known: Vec<_> = names.flat_map(|&it| locations_in(set, it)).collect();
                let is_missing =
                    |&offset: &i64| !known.iter().any(|it| it.covers(offset_in(it.object, offset)));
                let offset = offsets.iter().copied().find(is_missing);
                Some((
                    offset_in(object, offset.or(known.is_empty().then_some(0))?),
                    known.is_empty(),
                ))
            };
            let missing = accesses.by_other_names.iter().filter_map(missing).min();
            let Some((offset, lacks_object)) = missing else { continue };
            let looks_unknown =
                |it: &Location| is_ifunc(model, it.object) || model.objects[it.object].is_callers;
            if object == ObjectId::UNKNOWN && set.iter().any(looks_unknown) {
                continue;
            }
            // A pool stands for all of its bytes.
            if observed.pools_of(object).any(|pool| !locations_in(set, pool).is_empty()) {
                continue;
            }
            if (has_untraced_allocator || observed.all_pools.contains(&object))
                && !model.objects[object].is_carved_alone()
                && set.iter().any(|location| model.objects[location.object].is_carved())
            {
                outcome.unplaced.insert(deref);
                continue;
            }
            let lack = match solution.derefs[deref] {
                None => Lack::Statement,
                Some(_) if lacks_object => Lack::Object,
                Some(_) => Lack::Offset,
            };
            outcome.misses.push(Miss { deref, object, offset, lack });
        }
    }
    outcome
}

/// The locations of the dereference's set that a run reached.
pub fn reached(observed: &Observed, deref: DerefId, set: &[Location]) -> Vec<Location> {
    let mut reached = Vec::new();
    for (&object, accesses) in observed.derefs.get(&deref).into_iter().flatten() {
        let (before, candidates) = (reached.len(), observed.same_address(object));
        for (others, offsets) in &accesses.by_other_names {
            let is_reached = |at: &&Location| {
                offsets.is_empty() || offsets.iter().any(|&it| at.covers(offset_in(at.object, it)))
            };
            let known = candidates.iter().chain(others).flat_map(|&it| locations_in(set, it));
            reached.extend(known.filter(is_reached));
        }
        if reached.len() == before {
            reached.extend(observed.pools_of(object).flat_map(|pool| locations_in(set, pool)));
        }
    }
    reached
}

/// The model's allocators that did not run, or that the link did not know as such.
pub fn untraced_allocators(model: &Model, observed: &Observed) -> Vec<BodyId> {
    let bodies = model.allocators.iter().map(|allocator| allocator.body);
    bodies.filter(|body| !observed.traced_allocators.contains(body)).collect()
}

/// A pointer to one may be the address of the linker's stub for it, which a trace has as `unknown`.
pub(super) fn is_ifunc(model: &Model, object: ObjectId) -> bool {
    matches!(model.objects[object].origin, Origin::Symbol(it) if model.program.symbols[it].resolver().is_some())
}

fn locations_in(sorted: &[Location], object: ObjectId) -> &[Location] {
    let rest = &sorted[sorted.partition_point(|location| location.object < object)..];
    &rest[..rest.partition_point(|location| location.object == object)]
}
