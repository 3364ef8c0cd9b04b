//! The distinct sets of a [`Solution`](crate::Solution). Large ones share their equal parts.

use std::sync::OnceLock;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::{Deserialize, Serialize};

use crate::location::Location;
use crate::model::ObjectId;
use crate::sets::{SetId, Sets};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct LocationSets {
    /// In order. The sets hold indices into it.
    locations: Vec<Location>,
    table: Sets,
    sets: IndexSet<SetId, FxBuildHasher>,
    /// Each set that has been asked for as a list.
    #[serde(skip)]
    listed: OnceLock<Vec<OnceLock<Vec<Location>>>>,
}

impl LocationSets {
    /// Without sets yet. The locations must be sorted and distinct.
    pub(crate) fn over(locations: Vec<Location>) -> Self {
        Self { locations, ..Self::default() }
    }

    /// Returns the index of the set that has the locations with these indices.
    pub(crate) fn insert(&mut self, locations: impl IntoIterator<Item = u32>) -> u32 {
        self.sets.insert_full(self.table.collect(locations)).0 as u32
    }

    /// The lists must be distinct, and each keeps its index.
    pub fn from_lists(lists: &[Vec<Location>]) -> Self {
        let mut locations =
            IndexSet::<_, FxBuildHasher>::from_iter(lists.iter().flatten().copied());
        locations.sort_unstable();
        let mut sets = Self::over(locations.iter().copied().collect());
        for list in lists {
            sets.insert(list.iter().filter_map(|it| Some(locations.get_index_of(it)? as u32)));
        }
        sets
    }

    /// Of sets in another table, whose members stand for locations. Each is [simplified]. Also returns
    /// the index that each has got.
    ///
    /// [simplified]: Location::simplified
    pub(crate) fn from_places(
        table: &Sets,
        sets: &[SetId],
        locations: &[Location],
    ) -> (Self, Vec<u32>) {
        let mut order = Vec::from_iter(0..locations.len());
        order.sort_unstable_by_key(|&place| locations[place]);
        let mut index_of = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&place, index)| index_of[place] = index);
        let mut all = Self::over(order.into_iter().map(|place| locations[place]).collect());
        let mut hidden = Vec::with_capacity(index_of.len());
        for of_object in all.locations.chunk_by(|a, b| a.object == b.object) {
            let others = of_object.iter().zip(hidden.len() as u32..);
            for location in of_object {
                let others = others.clone().take_while(|_| location.spread.is_some());
                hidden.push(
                    all.table.collect(others.filter(|it| location.hides(*it.0)).map(|it| it.1)),
                );
            }
        }
        let mut images = FxHashMap::default();
        let insert = |&set: &SetId| {
            let image = |piece| {
                *images.entry(piece).or_insert_with(|| {
                    let indices = || table.iter(piece).map(|place| index_of[place as usize]);
                    let hidden =
                        indices().map(|it| hidden[it as usize]).filter(|it| !it.is_empty());
                    (all.table.collect(indices()), all.table.union_all(&mut hidden.collect()))
                })
            };
            let (shown, hidden): (Vec<_>, Vec<_>) =
                table.pieces(set).into_iter().map(image).unzip();
            let [shown, hidden] = [shown, hidden].map(|mut parts| all.table.union_all(&mut parts));
            all.sets.insert_full(all.table.difference(shown, hidden)).0 as u32
        };
        let indices = sets.iter().map(insert).collect();
        (all, indices)
    }

    /// Each set's objects, without `null` and `undefined`, as a set in `table`.
    pub(crate) fn objects(&self, table: &mut Sets) -> Vec<SetId> {
        let mut images = FxHashMap::default();
        let objects = |&set: &SetId| {
            let image = |piece| {
                let objects = self.table.iter(piece).map(|it| self.locations[it as usize].object);
                let objects = objects.filter(|it| it.is_real()).map(ObjectId::as_u32);
                *images.entry(piece).or_insert_with(|| table.collect(objects))
            };
            let mut parts = self.table.pieces(set).into_iter().map(image).collect();
            table.union_all(&mut parts)
        };
        self.sets.iter().map(objects).collect()
    }

    pub fn indices(&self) -> std::ops::Range<u32> {
        0..self.sets.len() as u32
    }

    /// Those of all sets and perhaps more, in order.
    pub fn locations(&self) -> &[Location] {
        &self.locations
    }

    /// As indices into [`Self::locations`], in order.
    pub fn members(&self, set: u32) -> Vec<u32> {
        self.table.to_vec(self.sets[set as usize])
    }

    /// In order.
    pub fn iter(&self, set: u32) -> impl Iterator<Item = Location> {
        self.members(set).into_iter().map(|index| self.locations[index as usize])
    }

    /// What any of the sets has, in order.
    pub fn union(&self, sets: impl Iterator<Item = u32>) -> impl Iterator<Item = Location> {
        let pieces = sets.flat_map(|set| self.table.pieces(self.sets[set as usize]));
        let mut is_member = vec![false; self.locations.len()];
        for piece in IndexSet::<_, FxBuildHasher>::from_iter(pieces) {
            self.table.iter(piece).for_each(|index| is_member[index as usize] = true);
        }
        self.locations.iter().zip(is_member).filter(|it| it.1).map(|it| *it.0)
    }

    /// One set as a list, which is then kept.
    pub fn listed(&self, set: u32) -> &[Location] {
        let listed = self.listed.get_or_init(|| vec![OnceLock::new(); self.sets.len()]);
        listed[set as usize].get_or_init(|| self.iter(set).collect())
    }
}
