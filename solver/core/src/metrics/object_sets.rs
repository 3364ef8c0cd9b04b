//! An answer reduced to what every analysis, GCC and a real run have in common.

use std::sync::OnceLock;

use cranelift_entity::SecondaryMap;
use indexmap::IndexSet;
use lfcpa_protocol::ir::DerefId;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::sets::{SetId, Sets};
use crate::{ObjectId, Solution};

/// The whole objects that each dereference reaches, without `null` and `undefined`.
#[derive(Clone, Default)]
pub struct ObjectSets {
    pub(super) table: Sets,
    pub(super) sets: IndexSet<SetId, FxBuildHasher>,
    /// Each set that has been asked for as a list.
    listed: Vec<OnceLock<Vec<ObjectId>>>,
    pub(super) derefs: SecondaryMap<DerefId, Option<u32>>,
}

impl ObjectSets {
    pub fn of(solution: &Solution) -> Self {
        let mut reduced = Self::default();
        let sets = solution.sets.objects(&mut reduced.table);
        let indices = Vec::from_iter(sets.into_iter().map(|set| reduced.intern(set)));
        for (deref, set) in &solution.derefs {
            reduced.derefs[deref] = set.map(|set| indices[set as usize]);
        }
        reduced
    }

    pub fn insert(&mut self, deref: DerefId, objects: impl IntoIterator<Item = ObjectId>) {
        let set =
            self.table.collect(objects.into_iter().filter(|it| it.is_real()).map(ObjectId::as_u32));
        self.derefs[deref] = Some(self.intern(set));
    }

    fn intern(&mut self, set: SetId) -> u32 {
        let index = self.sets.insert_full(set).0;
        self.listed.resize_with(self.sets.len(), OnceLock::new);
        index as u32
    }

    /// Equal for dereferences with the same objects; `None` if it is unreachable, or was never run.
    pub fn index(&self, deref: DerefId) -> Option<u32> {
        self.derefs[deref]
    }

    fn set(&self, deref: DerefId) -> SetId {
        self.derefs[deref].map_or(SetId::EMPTY, |index| self.sets[index as usize])
    }

    pub fn size(&self, deref: DerefId) -> usize {
        self.table.len(self.set(deref))
    }

    pub fn reaches(&self, deref: DerefId, object: ObjectId) -> bool {
        self.table.contains(self.set(deref), object.as_u32())
    }

    /// Sorted. Empty also if the dereference is unreachable.
    pub fn objects(&self, deref: DerefId) -> &[ObjectId] {
        self.derefs[deref].map_or(&[], |index| self.list(index as usize))
    }

    pub(super) fn list(&self, index: usize) -> &[ObjectId] {
        self.listed[index]
            .get_or_init(|| self.table.iter(self.sets[index]).map(ObjectId::from_u32).collect())
    }

    /// For each object, how many dereferences reach it.
    pub fn derefs_by_object(&self) -> SecondaryMap<ObjectId, usize> {
        let (mut uses, mut of_piece) = (vec![0; self.sets.len()], FxHashMap::<_, usize>::default());
        self.derefs.values().flatten().for_each(|&index| uses[index as usize] += 1);
        for (&set, count) in self.sets.iter().zip(uses) {
            self.table
                .pieces(set)
                .into_iter()
                .for_each(|it| *of_piece.entry(it).or_default() += count);
        }
        let mut counts = SecondaryMap::new();
        for (piece, count) in of_piece {
            self.table.iter(piece).for_each(|object| counts[ObjectId::from_u32(object)] += count);
        }
        counts
    }
}
