//! Which dereferences are compared, and how precise an answer is on them.

use std::cmp::Reverse;

use lfcpa_protocol::ir::{BodyId, DerefId};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::ObjectSets;
use super::aliasing::{Group, disjoint_pairs};
use crate::{DerefKind, Model, ObjectId, ObjectKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Access {
    pub body: BodyId,
    pub deref: DerefId,
    pub is_store: bool,
}

/// The dereferences at which every one of some answers has a target. An empty set is disjoint from
/// all others, bounded and small, so counting one would reward an analysis for having no answer.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    /// Loads and stores, sorted.
    pub(super) accesses: Vec<Access>,
    calls: Vec<DerefId>,
    /// The loads and stores left out because some answer finds them unreachable.
    pub unreachable: usize,
    /// The others left out: in some answer they reach only `null`, `undefined` or nothing.
    pub without_target: usize,
}

impl Sample {
    /// Only the answers in `with_calls` have a say in which indirect calls are taken.
    pub fn new(model: &Model, answers: &[&ObjectSets], with_calls: &[&ObjectSets]) -> Self {
        let mut sample = Self::default();
        for (id, deref) in &model.derefs {
            if deref.kind == DerefKind::Call {
                let has_callee = |answer: &&ObjectSets| callees(model, answer.objects(id)) > 0;
                if !with_calls.is_empty() && with_calls.iter().all(has_callee) {
                    sample.calls.push(id);
                }
            } else if answers.iter().any(|answer| answer.index(id).is_none()) {
                sample.unreachable += 1;
            } else if answers.iter().any(|answer| answer.size(id) == 0) {
                sample.without_target += 1;
            } else {
                let is_store = deref.kind == DerefKind::Store;
                sample.accesses.push(Access { body: deref.point.body, deref: id, is_store });
            }
        }
        sample.accesses.sort_unstable();
        sample
    }

    pub fn accesses(&self) -> impl ExactSizeIterator<Item = DerefId> {
        self.accesses.iter().map(|access| access.deref)
    }

    pub fn calls(&self) -> &[DerefId] {
        &self.calls
    }

    /// The number of pairs of accesses in one function of which at least one is a store.
    pub fn pairs(&self) -> u64 {
        let pairs = |accesses: &[Access]| {
            let mut group = Group::default();
            accesses.iter().for_each(|access| group.add(access.is_store));
            group.pairs_within()
        };
        self.accesses_by_function().map(pairs).sum()
    }

    pub(super) fn accesses_by_function(&self) -> impl Iterator<Item = &[Access]> {
        self.accesses.chunk_by(|a, b| a.body == b.body)
    }
}

/// How many of the objects are code, `unknown` included.
fn callees(model: &Model, objects: &[ObjectId]) -> usize {
    let kinds = objects.iter().map(|&object| model.objects[object].kind);
    kinds.filter(|kind| matches!(kind, ObjectKind::Function | ObjectKind::Unknown)).count()
}

/// `None` if there is no whole.
pub fn share(part: usize, whole: usize) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

/// Shares are from 0 to 1. A figure is `None` if the sample has nothing to take it over.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Precision {
    /// The share of [`Sample::pairs`] whose sets do not overlap.
    pub disjoint_pairs: Option<f64>,
    /// See [`Remainder::parted_by`](super::Remainder::parted_by). [`Self::of`] leaves it out.
    #[serde(default)]
    pub beyond_gcc: Option<f64>,
    /// The share of accesses whose set has no `unknown`.
    pub bounded: Option<f64>,
    pub mean_size: Option<f64>,
    /// The share of accesses whose set is one object, and that not `unknown`.
    pub singletons: Option<f64>,
    /// The mean number of functions that an indirect call may run.
    pub call_targets: Option<f64>,
    /// How many accesses have a set of each size in [`Self::SIZES`].
    pub set_sizes: [usize; 6],
}

impl Precision {
    pub const SIZES: [&str; 6] = ["1", "2", "3-4", "5-16", "17-64", "65+"];
    const LARGEST_SIZES: [usize; 5] = [1, 2, 4, 16, 64];

    /// `answers` must be among those that the sample was made for.
    pub fn of(model: &Model, sample: &Sample, answers: &ObjectSets) -> Self {
        let sizes = || sample.accesses().map(|deref| answers.size(deref));
        let per_access = |total| share(total, sample.accesses.len());
        let bounded = || sample.accesses().filter(|&it| !answers.reaches(it, ObjectId::UNKNOWN));
        let mut set_sizes = [0; 6];
        for size in sizes() {
            set_sizes[Self::LARGEST_SIZES.partition_point(|&largest| largest < size)] += 1;
        }
        let targets = sample.calls.iter().map(|&call| callees(model, answers.objects(call)));
        Self {
            disjoint_pairs: share(
                disjoint_pairs(sample, answers) as usize,
                sample.pairs() as usize,
            ),
            beyond_gcc: None,
            bounded: per_access(bounded().count()),
            mean_size: per_access(sizes().sum()),
            singletons: per_access(bounded().filter(|&it| answers.size(it) == 1).count()),
            call_targets: share(targets.sum(), sample.calls.len()),
            set_sizes,
        }
    }
}

/// A dereference at which two answers differ.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Difference {
    pub deref: DerefId,
    /// For each of the answers, the objects that the other lacks.
    pub only: [Vec<ObjectId>; 2],
}

/// Those with the most objects in one answer alone come first.
pub fn differences(
    derefs: impl Iterator<Item = DerefId>,
    [first, second]: [&ObjectSets; 2],
) -> impl ExactSizeIterator<Item = Difference> {
    let beyond = |own: &[ObjectId], other: &[ObjectId]| -> Vec<_> {
        own.iter().copied().filter(|object| other.binary_search(object).is_err()).collect()
    };
    let difference = move |deref| {
        let (a, b) = (first.objects(deref), second.objects(deref));
        Difference { deref, only: [beyond(a, b), beyond(b, a)] }
    };
    let mut sizes = FxHashMap::default();
    let mut size = |deref| {
        *sizes
            .entry((first.derefs[deref], second.derefs[deref]))
            .or_insert_with(|| difference(deref).only.iter().map(Vec::len).sum::<usize>())
    };
    let mut ranked: Vec<_> = derefs.map(|deref| (Reverse(size(deref)), deref)).collect();
    ranked.retain(|&(Reverse(size), _)| size > 0);
    ranked.sort_unstable();
    ranked.into_iter().map(move |(_, deref)| difference(deref))
}
