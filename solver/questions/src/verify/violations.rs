//! Tells the misses that come from a program's breaking C's rule on types from all others.

use std::collections::{BTreeMap, BTreeSet};

use lfcpa_protocol::ir::DerefId;
use lfcpa_solver::{Analysis, DerefKind, Model, ObjectId, ObjectKind, Options};

use super::check::{Miss, check};
use crate::observed::Observed;

#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    /// The dereference takes its target for a type that it does not have.
    Violation,
    /// The set has the target once types are ignored.
    Types,
    Other,
}

/// A load that read, as one member, a word of the heap that was only stored as an unrelated one.
pub struct Pun {
    pub load: DerefId,
    pub store: DerefId,
    pub object: ObjectId,
    pub offset: i64,
}

pub struct Diagnosis {
    /// The dereferences that miss something without types too.
    missed_anyway: BTreeSet<DerefId>,
    pub puns: Vec<Pun>,
}

impl Diagnosis {
    /// Each model comes with the same runs, in its own objects. The second ignores types.
    pub fn new(
        (model, observed): (&Model, &Observed),
        (untyped, runs): (&Model, &Observed),
    ) -> Self {
        let solved = Analysis::Andersen.solve(untyped, &Options::default(), &|_, _| {});
        let misses = check(untyped, runs, &solved.solution).misses;
        Self {
            missed_anyway: misses.into_iter().map(|miss| miss.deref).collect(),
            puns: puns(model, observed),
        }
    }

    pub fn cause(&self, model: &Model, miss: &Miss) -> Cause {
        if !model.fits(miss.deref, miss.object, miss.offset) {
            Cause::Violation
        } else if self.missed_anyway.contains(&miss.deref) {
            Cause::Other
        } else {
            Cause::Types
        }
    }
}

/// At most one for each load.
fn puns(model: &Model, observed: &Observed) -> Vec<Pun> {
    let words = |kind| {
        let derefs = observed.derefs.iter().filter(move |&(&id, _)| model.derefs[id].kind == kind);
        derefs.flat_map(|(&deref, reached)| {
            let blocks =
                reached.iter().filter(|&(&it, _)| model.objects[it].kind == ObjectKind::Heap);
            blocks.flat_map(move |(&object, it)| {
                it.offsets.iter().map(move |&at| (deref, object, at))
            })
        })
    };
    let mut stores = BTreeMap::<_, Vec<_>>::new();
    for (store, object, offset) in words(DerefKind::Store) {
        stores.entry((object, offset)).or_default().push(store);
    }
    let pun = |(load, object, offset)| {
        let stores = stores.get(&(object, offset))?;
        let is_unrelated = stores.iter().all(|&store| model.are_kept_apart(load, store));
        is_unrelated.then(|| Pun { load, store: stores[0], object, offset })
    };
    let mut puns: Vec<_> = words(DerefKind::Load).filter_map(pun).collect();
    puns.dedup_by_key(|pun| pun.load);
    puns
}
