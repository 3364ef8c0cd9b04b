//! Numbers things that lie in objects: pointees, cells and locations.
//!
//! Each is stored as its object and its *shape*, which is all the rest. Shapes are large and few,
//! so a thing is found by two small numbers, and what a rule does to a shape can be remembered.

use std::hash::Hash;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::{Deserialize, Serialize};

use super::policy::{Cell, Target};
use crate::location::Location;
use crate::model::ObjectId;

pub(super) trait InObject: Copy + Eq + Hash {
    /// The same shape in another object.
    fn moved_to(self, object: ObjectId) -> Self;
}

impl InObject for Target {
    fn moved_to(self, object: ObjectId) -> Self {
        Self { object, ..self }
    }
}

impl InObject for Cell {
    fn moved_to(self, object: ObjectId) -> Self {
        Self { object, ..self }
    }
}

impl InObject for Location {
    fn moved_to(self, object: ObjectId) -> Self {
        Self { object, ..self }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Shape(u32);

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Table<T: InObject> {
    shapes: IndexSet<T, FxBuildHasher>,
    entries: Vec<(ObjectId, Shape)>,
    /// Apart from the entries, so that a search touches one place in memory.
    numbers: FxHashMap<(ObjectId, Shape), u32>,
}

impl<T: InObject> Default for Table<T> {
    fn default() -> Self {
        Self { shapes: IndexSet::default(), entries: Vec::new(), numbers: FxHashMap::default() }
    }
}

impl<T: InObject> Table<T> {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn get(&self, number: u32) -> T {
        let (object, shape) = self.entry(number);
        self.shapes[shape.0 as usize].moved_to(object)
    }

    #[inline]
    pub fn entry(&self, number: u32) -> (ObjectId, Shape) {
        self.entries[number as usize]
    }

    pub fn shape(&mut self, thing: T) -> Shape {
        Shape(self.shapes.insert_full(thing.moved_to(ObjectId::NULL)).0 as u32)
    }

    /// Also tells whether it is new.
    #[inline]
    pub fn number(&mut self, object: ObjectId, shape: Shape) -> (u32, bool) {
        if let Some(&number) = self.numbers.get(&(object, shape)) {
            return (number, false);
        }
        let number = self.entries.len() as u32;
        self.entries.push((object, shape));
        self.numbers.insert((object, shape), number);
        (number, true)
    }
}
