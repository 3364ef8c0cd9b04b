//! What an answer adds to GCC's whole alias oracle, which also uses offsets and types.

use indexmap::IndexSet;
use lfcpa_protocol::gcc::Oracle;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::precision::Access;
use super::{Sample, share};
use crate::offsets::FAR;
use crate::{Location, Model, Solution};

/// The sample's pairs, divided into those that the oracle parts and those that it leaves.
pub struct Remainder<'a> {
    sample: &'a Sample,
    oracle: &'a Oracle,
    left: u64,
}

impl<'a> Remainder<'a> {
    pub fn new(sample: &'a Sample, oracle: &'a Oracle) -> Self {
        let mut remainder = Self { sample, oracle, left: 0 };
        let mut left = 0;
        for accesses in sample.accesses_by_function() {
            remainder.for_each_left(accesses, |_, _| left += 1);
        }
        remainder.left = left;
        remainder
    }

    /// The share of the pairs that the oracle proves disjoint.
    pub fn parted_by_gcc(&self) -> Option<f64> {
        let pairs = self.sample.pairs();
        share((pairs - self.left) as usize, pairs as usize)
    }

    /// Of the pairs that the oracle leaves, the share that reach different objects or different
    /// bytes. The solution must be among those that the sample was made for.
    pub fn parted_by(&self, model: &Model, solution: &Solution) -> Option<f64> {
        let (mut parted, mut known) = (0, FxHashMap::default());
        for accesses in self.sample.accesses_by_function() {
            // Accesses with one set and size are looked at together.
            let mut kinds = IndexSet::<(Option<u32>, i64), FxBuildHasher>::default();
            let kind_of = |access: &Access| {
                let size = model.accessed(access.deref).and_then(|place| place.size);
                kinds
                    .insert_full((solution.derefs[access.deref], size.map_or(FAR, |it| it as i64)))
                    .0
            };
            let kind: Vec<_> = accesses.iter().map(kind_of).collect();
            let mut pairs = vec![0; kinds.len() * kinds.len()];
            self.for_each_left(accesses, |a, b| pairs[kind[a] * kinds.len() + kind[b]] += 1);
            for (index, count) in pairs.into_iter().enumerate().filter(|&(_, count)| count > 0) {
                let [a, b] = [index / kinds.len(), index % kinds.len()].map(|kind| kinds[kind]);
                let set = |set: Option<u32>| set.map_or(&[][..], |set| solution.sets.listed(set));
                let meet =
                    known.entry((a, b)).or_insert_with(|| meet(set(a.0), a.1, set(b.0), b.1));
                parted += if *meet { 0 } else { count };
            }
        }
        share(parted, self.left as usize)
    }

    /// Calls `visit` with the positions of each pair in one function that the oracle leaves.
    fn for_each_left(&self, accesses: &[Access], mut visit: impl FnMut(usize, usize)) {
        let oracle = &self.oracle.bodies[accesses[0].body];
        let positions: Vec<_> =
            accesses.iter().map(|access| oracle.position(access.deref)).collect();
        for later in 0..accesses.len() {
            for earlier in
                (0..later).filter(|&it| accesses[it].is_store || accesses[later].is_store)
            {
                if !positions[earlier]
                    .zip(positions[later])
                    .is_some_and(|(a, b)| oracle.parts(a, b))
                {
                    visit(earlier, later);
                }
            }
        }
    }
}

/// Whether accesses of these sizes through two sorted sets may share a byte.
fn meet(first: &[Location], size: i64, mut second: &[Location], other_size: i64) -> bool {
    first.iter().filter(|location| location.object.is_real()).any(|location| {
        second = &second[second.partition_point(|other| other.object < location.object)..];
        let mut of_object = second.iter().take_while(|other| other.object == location.object);
        of_object.any(|&other| location.meets(size, other, other_size))
    })
}
