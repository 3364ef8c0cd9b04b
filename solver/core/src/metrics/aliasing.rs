//! Pairs of accesses in one function, at least one a store. Accesses with equal sets are counted
//! together, so the work grows with the number of distinct sets and not of accesses.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::{ObjectSets, Sample};
use crate::ObjectId;

/// Some loads and stores of one function.
#[derive(Clone, Copy, Default)]
pub(super) struct Group {
    loads: u64,
    stores: u64,
}

impl Group {
    pub fn add(&mut self, is_store: bool) {
        *if is_store { &mut self.stores } else { &mut self.loads } += 1;
    }

    pub fn pairs_within(self) -> u64 {
        self.stores * self.loads + self.stores * self.stores.saturating_sub(1) / 2
    }

    fn pairs_with(self, other: Self) -> u64 {
        self.stores * (other.loads + other.stores) + self.loads * other.stores
    }
}

/// Calls `visit` with two sets and how many pairs of the sample have them.
fn for_each_pair_of_sets(
    sample: &Sample,
    answers: &ObjectSets,
    mut visit: impl FnMut(&[ObjectId], &[ObjectId], u64),
) {
    let mut weights = FxHashMap::<_, u64>::default();
    for accesses in sample.accesses_by_function() {
        let mut groups = BTreeMap::<_, Group>::new();
        for access in accesses {
            let set = answers.derefs[access.deref].expect("the sample suits these answers");
            groups.entry(set as usize).or_default().add(access.is_store);
        }
        for (&set, group) in &groups {
            for (&other_set, &other) in groups.range(set..) {
                let pairs =
                    if other_set == set { group.pairs_within() } else { group.pairs_with(other) };
                if pairs > 0 {
                    *weights.entry((set, other_set)).or_default() += pairs;
                }
            }
        }
    }
    weights
        .into_iter()
        .for_each(|((a, b), pairs)| visit(&answers.sets[a], &answers.sets[b], pairs));
}

/// The objects that two sorted sets share.
fn shared(a: &[ObjectId], b: &[ObjectId]) -> impl Iterator<Item = ObjectId> {
    let mut others = b.iter().copied().peekable();
    a.iter().copied().filter(move |object| {
        while others.next_if(|other| other < object).is_some() {}
        others.peek() == Some(object)
    })
}

pub(super) fn disjoint_pairs(sample: &Sample, answers: &ObjectSets) -> u64 {
    let mut disjoint = 0;
    for_each_pair_of_sets(sample, answers, |a, b, pairs| {
        disjoint += if shared(a, b).next().is_none() { pairs } else { 0 };
    });
    disjoint
}

/// An object's part in the pairs that may alias.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Blame {
    pub object: ObjectId,
    /// The pairs that have it in both sets.
    pub pairs: u64,
    /// Of those, the pairs that have nothing else in common.
    pub alone: u64,
}

/// Every object that some pair shares, those in the most pairs first.
pub fn blame(sample: &Sample, answers: &ObjectSets) -> Vec<Blame> {
    let mut counts = SecondaryMap::<ObjectId, (u64, u64)>::new();
    for_each_pair_of_sets(sample, answers, |a, b, weight| {
        let is_alone = shared(a, b).nth(1).is_none();
        for object in shared(a, b) {
            let (pairs, alone) = &mut counts[object];
            *pairs += weight;
            *alone += if is_alone { weight } else { 0 };
        }
    });
    let blamed = counts.iter().filter(|(_, counts)| counts.0 > 0);
    let mut blames: Vec<_> =
        blamed.map(|(object, &(pairs, alone))| Blame { object, pairs, alone }).collect();
    blames.sort_by_key(|blame| Reverse((blame.pairs, blame.alone)));
    blames
}
