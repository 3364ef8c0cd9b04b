//! Pairs of accesses in one function, at least one a store. Accesses with equal sets are counted
//! together, so the work grows with the number of distinct sets and not of accesses.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::{ObjectSets, Sample};
use crate::ObjectId;
use crate::sets::SetId;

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

/// The accesses of each function, by the index of their set.
fn groups<'a>(
    sample: &'a Sample,
    answers: &'a ObjectSets,
) -> impl Iterator<Item = Vec<(usize, Group)>> {
    sample.accesses_by_function().map(|accesses| {
        let mut groups = BTreeMap::<_, Group>::new();
        for access in accesses {
            let set = answers.derefs[access.deref].expect("the sample suits these answers");
            groups.entry(set as usize).or_default().add(access.is_store);
        }
        Vec::from_iter(groups)
    })
}

/// How many pairs of accesses have each two sets.
#[derive(Default)]
struct Weights(FxHashMap<(usize, usize), u64>);

impl Weights {
    fn add(&mut self, (set, group): (usize, Group), (other_set, other): (usize, Group)) {
        let pairs = if other_set == set { group.pairs_within() } else { group.pairs_with(other) };
        if pairs > 0 {
            *self.0.entry((set.min(other_set), set.max(other_set))).or_default() += pairs;
        }
    }
}

/// The objects that two sorted sets share.
fn shared(a: &[ObjectId], b: &[ObjectId]) -> impl Iterator<Item = ObjectId> {
    let mut others = b.iter().copied().peekable();
    a.iter().copied().filter(move |object| {
        while others.next_if(|other| other < object).is_some() {}
        others.peek() == Some(object)
    })
}

/// Most sets have one object, or meet in one of the objects that most accesses reach. Only the other
/// pairs of sets are compared.
pub(super) fn disjoint_pairs(sample: &Sample, answers: &ObjectSets) -> u64 {
    let (table, counts) = (&answers.table, answers.derefs_by_object());
    let mut busiest = Vec::from_iter(counts.keys());
    busiest.sort_by_key(|&object| Reverse(counts[object]));
    let marks_of = |&set: &SetId| {
        let bits = busiest.iter().zip(0..u64::BITS).filter(|it| table.contains(set, it.0.as_u32()));
        bits.fold(0u64, |marks, (_, bit)| marks | 1 << bit)
    };
    let marks = Vec::from_iter(answers.sets.iter().map(marks_of));
    let (mut disjoint, mut weights) = (0, Weights::default());
    for groups in groups(sample, answers) {
        let (mut singles, mut all_singles, mut others) = (Vec::new(), Group::default(), Vec::new());
        for (set, group) in groups {
            let Some(object) = table.only(answers.sets[set]) else {
                others.push((set, group));
                continue;
            };
            disjoint += group.pairs_with(all_singles);
            all_singles = Group {
                loads: all_singles.loads + group.loads,
                stores: all_singles.stores + group.stores,
            };
            singles.push((object, group));
        }
        for &(set, group) in &others {
            let apart = singles.iter().filter(|it| !table.contains(answers.sets[set], it.0));
            disjoint += apart.map(|it| group.pairs_with(it.1)).sum::<u64>();
        }
        others.sort_by_key(|&(set, _)| marks[set]);
        let alike = Vec::from_iter(others.chunk_by(|a, b| marks[a.0] == marks[b.0]));
        for &own in &others {
            let apart = alike.iter().filter(|others| marks[others[0].0] & marks[own.0] == 0);
            apart.copied().flatten().filter(|it| it.0 > own.0).for_each(|&it| weights.add(own, it));
        }
    }
    let is_disjoint = |&(a, b): &_| shared(answers.list(a), answers.list(b)).next().is_none();
    disjoint + weights.0.iter().filter(|it| is_disjoint(it.0)).map(|it| it.1).sum::<u64>()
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
    let mut weights = Weights::default();
    for groups in groups(sample, answers) {
        for (at, &own) in groups.iter().enumerate() {
            groups[at..].iter().for_each(|&other| weights.add(own, other));
        }
    }
    for ((a, b), weight) in weights.0 {
        let (a, b) = (answers.list(a), answers.list(b));
        let is_alone = shared(a, b).nth(1).is_none();
        for object in shared(a, b) {
            let (pairs, alone) = &mut counts[object];
            *pairs += weight;
            *alone += if is_alone { weight } else { 0 };
        }
    }
    let blamed = counts.iter().filter(|(_, counts)| counts.0 > 0);
    let mut blames: Vec<_> =
        blamed.map(|(object, &(pairs, alone))| Blame { object, pairs, alone }).collect();
    blames.sort_by_key(|blame| Reverse((blame.pairs, blame.alone)));
    blames
}
