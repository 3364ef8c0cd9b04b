//! Holds static sets against dynamic ones.

use lfcpa_protocol::ir::DerefId;
use lfcpa_solver::{Location, ObjectId, Solution};

use crate::observed::Observed;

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

pub fn misses(observed: &Observed, solution: &Solution) -> Vec<Miss> {
    let mut misses = Vec::new();
    for (&deref, reached) in &observed.derefs {
        let set = solution.targets(deref);
        for (&object, accesses) in reached {
            let candidates = observed.same_address(object);
            let known: Vec<_> = candidates.iter().flat_map(|&it| locations_in(set, it)).collect();
            let is_missing = |offset: &i64| !known.iter().any(|known| known.covers(*offset));
            let Some(offset) = accesses.offsets.iter().copied().find(is_missing) else { continue };
            let lack = match solution.derefs[deref] {
                None => Lack::Statement,
                Some(_) if known.is_empty() => Lack::Object,
                Some(_) => Lack::Offset,
            };
            misses.push(Miss { deref, object, offset, lack });
        }
    }
    misses
}

fn locations_in(sorted: &[Location], object: ObjectId) -> &[Location] {
    let rest = &sorted[sorted.partition_point(|location| location.object < object)..];
    &rest[..rest.partition_point(|location| location.object == object)]
}
