//! Tells the misses that come from a program's breaking a rule on types from all others.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use lfcpa_protocol::ir::DerefId;
use lfcpa_solver::{Analysis, DerefKind, Model, ObjectId, ObjectKind, Options, Point, Start};

use super::check::{Miss, check};
use crate::observed::Observed;

#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    /// The dereference takes its target for a type that it does not have.
    Violation,
    /// The set has the target once the rule is given up.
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

/// A pointer got the address of an object that, under `--types strict`, cannot hold its type.
pub struct Refusal {
    pub point: Point,
    pub object: ObjectId,
}

pub struct Diagnosis {
    /// The dereferences that miss something without the rule too.
    missed_anyway: BTreeSet<DerefId>,
    pub puns: Vec<Pun>,
    pub refusals: Vec<Refusal>,
}

impl Diagnosis {
    /// Each model comes with the same runs, in its own objects. The second trusts types if the first
    /// is strict, and else ignores them. The misses of the first `most` objects are followed back.
    pub fn new(
        (model, observed): (&Model, &Observed),
        (looser, runs): (&Model, &Observed),
        misses: &[&Miss],
        most: usize,
    ) -> Self {
        let solve = |model| Analysis::Andersen.solve(model, &Options::default(), &|_, _| {});
        let mut loosely = solve(looser);
        let missed_anyway = check(looser, runs, &loosely.solution).misses;
        let missed_anyway = missed_anyway.into_iter().map(|miss| miss.deref).collect();
        let mut diagnosis = Self { missed_anyway, puns: Vec::new(), refusals: Vec::new() };
        if !model.is_strict() {
            return Self { puns: puns(model, observed), ..diagnosis };
        }
        let indirect = misses.iter().filter(|miss| diagnosis.cause(model, miss) == Cause::Types);
        let indirect = indirect.unique_by(|miss| miss.object).take(most).collect_vec();
        if indirect.is_empty() {
            return diagnosis;
        }
        let (mut strictly, mut explainer) = (solve(model), loosely.explainer(looser));
        // The two models have the same objects and functions.
        let refusal = |&&Miss { deref, object, .. }: &&Miss| {
            let chain = explainer.as_mut()?.chain(&[Start::Deref(deref)], object)?;
            Some(Refusal { point: strictly.first_refusal(model, &chain, object)?, object })
        };
        diagnosis.refusals = indirect.into_iter().filter_map(refusal).collect();
        diagnosis
    }

    pub fn cause(&self, model: &Model, miss: &Miss) -> Cause {
        if self.missed_anyway.contains(&miss.deref) {
            Cause::Other
        } else if model.fits(miss.deref, miss.object, miss.offset) {
            Cause::Types
        } else {
            Cause::Violation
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
