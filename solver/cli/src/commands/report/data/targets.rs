//! Numbers the targets of all analyses and of the real runs, and their sets.

use indexmap::IndexSet;
use itertools::Itertools;
use lfcpa_questions::Names;
use lfcpa_questions::pairs::sharing::share;
use lfcpa_solver::{Location, LocationSets, ObjectId};
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::Serialize;

use super::sets::SharedSets;

/// A target is an object and what follows its name. Locations with one name are one target.
#[derive(Serialize)]
pub struct Targets<'a> {
    objects: Vec<&'a str>,
    /// `null` and `undefined`, which do not count towards a size.
    unreal: Vec<u32>,
    /// By target.
    object_of: Vec<u32>,
    suffix_of: Vec<String>,
    sets: SharedSets,
    /// By set: how many objects it has, and whether it lacks `unknown`.
    sizes: Vec<usize>,
    bounded: Vec<u8>,
}

pub struct Numbering<'a> {
    names: &'a Names<'a>,
    of_location: FxHashMap<Location, u32>,
    targets: IndexSet<(ObjectId, String), FxBuildHasher>,
    sets: IndexSet<Box<[u32]>, FxBuildHasher>,
}

impl<'a> Numbering<'a> {
    pub fn new(names: &'a Names<'a>) -> Self {
        let (of_location, targets, sets) = Default::default();
        Self { names, of_location, targets, sets }
    }

    fn target(&mut self, at: Location) -> u32 {
        *self.of_location.entry(at).or_insert_with(|| {
            let suffix = self.names.cell(at).split_off(self.names.object(at.object).len());
            self.targets.insert_full((at.object, suffix)).0 as u32
        })
    }

    fn set(&mut self, targets: impl Iterator<Item = u32>) -> u32 {
        self.sets.insert_full(targets.sorted_unstable().dedup().collect()).0 as u32
    }

    pub fn add(&mut self, locations: &[Location]) -> u32 {
        let targets = locations.iter().map(|&at| self.target(at)).collect_vec();
        self.set(targets.into_iter())
    }

    /// Returns the number of each.
    pub fn add_all(&mut self, sets: &LocationSets) -> Vec<u32> {
        let targets = sets.locations().iter().map(|&at| self.target(at)).collect_vec();
        let members = |set| sets.members(set).into_iter().map(|it| targets[it as usize]);
        sets.indices().map(|set| self.set(members(set))).collect()
    }

    pub fn finish(self) -> Targets<'a> {
        let Self { names, targets, sets, .. } = self;
        let object = |target: u32| targets[target as usize].0;
        // In order of object, a set's members are near each other.
        let order = (0..targets.len() as u32).sorted_by_key(|&it| object(it)).collect_vec();
        let mut place = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&target, index)| place[target as usize] = index);
        let objects = IndexSet::<_, FxBuildHasher>::from_iter(order.iter().map(|&it| object(it)));
        let object_of = order.iter().filter_map(|&it| objects.get_index_of(&object(it)));

        let objects_in = |set: &[u32]| set.iter().map(|&it| object(it)).collect_vec();
        let figures = sets.iter().map(|set| objects_in(set)).map(|mut objects| {
            objects.sort_unstable();
            let size = objects.iter().dedup().filter(|it| it.is_real()).count();
            (size, u8::from(!objects.contains(&ObjectId::UNKNOWN)))
        });
        let (sizes, bounded) = figures.unzip();
        let lengths = sets.iter().map(|set| set.len()).collect_vec();
        let shared = share(&lengths, targets.len(), |set| sets[set].to_vec());
        Targets {
            objects: objects.iter().map(|&it| names.object(it)).collect(),
            unreal: objects.iter().positions(|it| !it.is_real()).map(|it| it as u32).collect(),
            object_of: object_of.map(|it| it as u32).collect(),
            suffix_of: order.iter().map(|&it| targets[it as usize].1.clone()).collect(),
            sets: SharedSets::new(shared, |target| Some(place[target as usize])),
            sizes,
            bounded,
        }
    }
}
