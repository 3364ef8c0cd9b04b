//! An answer reduced to what every analysis, GCC and a real run have in common.

use cranelift_entity::SecondaryMap;
use indexmap::IndexSet;
use lfcpa_protocol::ir::DerefId;
use rustc_hash::FxBuildHasher;

use crate::{ObjectId, Solution};

/// The whole objects that each dereference reaches, without `null` and `undefined`.
#[derive(Clone, Debug, Default)]
pub struct ObjectSets {
    /// Distinct, and each sorted.
    pub(super) sets: IndexSet<Vec<ObjectId>, FxBuildHasher>,
    pub(super) derefs: SecondaryMap<DerefId, Option<u32>>,
}

impl ObjectSets {
    pub fn of(solution: &Solution) -> Self {
        let mut reduced = Self::default();
        let indices: Vec<_> = (solution.sets.iter())
            .map(|set| reduced.intern(set.iter().map(|location| location.object)))
            .collect();
        for (deref, set) in &solution.derefs {
            reduced.derefs[deref] = set.map(|set| indices[set as usize]);
        }
        reduced
    }

    pub fn insert(&mut self, deref: DerefId, objects: impl IntoIterator<Item = ObjectId>) {
        self.derefs[deref] = Some(self.intern(objects));
    }

    fn intern(&mut self, objects: impl IntoIterator<Item = ObjectId>) -> u32 {
        let mut set: Vec<_> = objects.into_iter().filter(|object| object.is_real()).collect();
        set.sort_unstable();
        set.dedup();
        self.sets.insert_full(set).0 as u32
    }

    /// `None` if the dereference is unreachable, or was never run.
    pub fn get(&self, deref: DerefId) -> Option<&[ObjectId]> {
        Some(&self.sets[self.derefs[deref]? as usize])
    }

    /// Empty also if the dereference is unreachable.
    pub fn objects(&self, deref: DerefId) -> &[ObjectId] {
        self.get(deref).unwrap_or_default()
    }
}
