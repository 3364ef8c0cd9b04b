//! Maps whole sets of pointees, along a path or to cells, and remembers the results.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::policy::{Instance, Target};
use super::table::Table;
use super::{Memory, Pointee};
use crate::location::Location;
use crate::location_sets::LocationSets;
use crate::model::{Access, ObjectId, PathId};
use crate::sets::SetId;
use crate::types::Tag;

/// A set divided so that the pointees which few paths move are seldom looked at.
#[derive(Clone, Copy)]
struct Parts {
    /// No path moves these, and every access through one is the same.
    inert: SetId,
    /// Without `null` and `undefined`.
    real_inert: SetId,
    /// These only name their objects. They touch no cell, and most paths move them alike.
    names: SetId,
    rest: SetId,
}

/// What is done to each pointee of a set.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Mapping {
    Move(PathId),
    Touch(Access),
    Place(PathId),
    Rename(ObjectId),
    Instance(Instance),
}

#[derive(Clone, Default)]
pub(super) struct Images {
    pub scratch: Vec<u32>,
    /// These two hold until some object collapses.
    parts: SecondaryMap<SetId, Option<Parts>>,
    of_sets: FxHashMap<(SetId, Mapping), SetId>,
    paths_of_names: SecondaryMap<PathId, Option<PathId>>,
    places: Table<Location>,
}

impl Images {
    pub fn forget_sets(&mut self) {
        self.parts.clear();
        self.of_sets.clear();
    }
}

impl Memory {
    /// The pointers of the set, moved along the path.
    #[inline]
    pub fn moved(&mut self, set: SetId, path: PathId) -> SetId {
        if set.is_empty() || path == PathId::EMPTY {
            return set;
        }
        let Parts { inert, real_inert, names, rest } = self.parts(set);
        let mut moved = if path.is_arithmetic() { real_inert } else { inert };
        if !names.is_empty() {
            let names = self.moved_names(names, path);
            moved = self.sets.union(moved, names);
        }
        let rest = self.image(rest, Mapping::Move(path));
        self.sets.union(moved, rest)
    }

    /// The set of cells that the access touches through the pointers of the set.
    #[inline]
    pub fn touched(&mut self, set: SetId, access: Access) -> SetId {
        let Parts { real_inert, rest, .. } = self.parts(set);
        let whole = self.image(real_inert, Mapping::Touch(Access::WHOLE_OBJECT));
        let cells = self.image(rest, Mapping::Touch(access));
        self.sets.union(cells, whole)
    }

    /// Stands for [`Self::locations`], and is cheap to compare. [`Self::listed`] reads it.
    pub fn places(&mut self, set: SetId, path: PathId) -> SetId {
        let Parts { inert, names, rest, .. } = self.parts(set);
        let names = self.moved_names(names, path);
        let parts = [(inert, PathId::EMPTY), (names, PathId::EMPTY), (rest, path)];
        let mut places = parts.map(|(part, path)| self.image(part, Mapping::Place(path))).into();
        self.sets.union_all(&mut places)
    }

    /// Also returns the index of each.
    pub fn listed(&self, places: &[SetId]) -> (LocationSets, Vec<u32>) {
        let table = &self.images.places;
        let locations = Vec::from_iter((0..table.len() as u32).map(|place| table.get(place)));
        LocationSets::from_places(&self.sets, places, &locations)
    }

    /// The addresses of the set, as the same offsets into another object.
    pub fn renamed(&mut self, set: SetId, object: ObjectId) -> SetId {
        self.image(set, Mapping::Rename(object))
    }

    /// The same for each object that a pointee of `names` is in.
    pub fn renamed_as(&mut self, set: SetId, names: SetId) -> SetId {
        if set.is_empty() {
            return set;
        }
        let mut objects = Vec::from_iter(self.sets.iter(names).map(|it| self.pointees.entry(it).0));
        objects.retain(|&object| !self.policy.layouts[object].is_home);
        objects.dedup();
        let mut images = objects.into_iter().map(|object| self.renamed(set, object)).collect();
        self.sets.union_all(&mut images)
    }

    /// The pointers to a new block, as the instance of each of the numbered call strings.
    pub fn instances(&mut self, block: SetId, numbers: SetId) -> SetId {
        let numbers = self.sets.to_vec(numbers).into_iter();
        let instance =
            |number| self.image(block, Mapping::Instance(Instance::of_call_string(number)));
        let mut instances = numbers.map(instance).collect();
        self.sets.union_all(&mut instances)
    }

    /// The pointers of the set, whatever call strings allocated their blocks.
    pub fn without_instances(&mut self, set: SetId) -> SetId {
        self.image(set, Mapping::Instance(Instance::ALL))
    }

    /// The pointees of the set that may touch a cell.
    pub fn without_names(&mut self, set: SetId) -> SetId {
        let names = self.parts(set).names;
        self.sets.difference(set, names)
    }

    fn moved_names(&mut self, names: SetId, path: PathId) -> SetId {
        let known = &mut self.images.paths_of_names[path];
        let path = *known.get_or_insert_with(|| self.policy.path_of_names(path));
        self.image(names, Mapping::Move(path))
    }

    #[inline]
    fn image(&mut self, set: SetId, mapping: Mapping) -> SetId {
        if set.is_empty() || mapping == Mapping::Move(PathId::EMPTY) {
            return set;
        }
        let known = self.images.of_sets.get(&(set, mapping)).copied();
        known.unwrap_or_else(|| self.map_afresh(set, mapping))
    }

    fn map_afresh(&mut self, set: SetId, mapping: Mapping) -> SetId {
        let pieces = self.sets.pieces(set);
        let image = match mapping {
            _ if pieces.len() > 1 => {
                let mut images = pieces.into_iter().map(|it| self.image(it, mapping)).collect();
                self.sets.union_all(&mut images)
            }
            Mapping::Move(path) => self.map_shapes(
                set,
                (mapping, path),
                |memory, target| {
                    let moved = memory.policy.follow(target, path)?;
                    Some(memory.pointees.shape(memory.policy.normal(moved)))
                },
                |memory, pointee, shape| match memory.pointees.entry(pointee) {
                    (_, same) if same == shape => pointee,
                    (object, _) => memory.number_pointee(object, shape),
                },
            ),
            Mapping::Touch(access) => self.map_shapes(
                set,
                (mapping, access.path),
                |memory, target| Some(memory.cells.shape(memory.policy.touched(target, access)?)),
                |memory, pointee, shape| {
                    memory.number_cell(memory.pointees.entry(pointee).0, shape).as_u32()
                },
            ),
            Mapping::Place(path) => self.map_shapes(
                set,
                (mapping, path),
                |memory, target| {
                    Some(memory.images.places.shape(memory.policy.location(target, path)?))
                },
                |memory, pointee, shape| {
                    memory.images.places.number(memory.pointees.entry(pointee).0, shape).0
                },
            ),
            Mapping::Rename(object) => self.rename_afresh(set, object),
            Mapping::Instance(instance) => self.map_set(set, |memory, pointee| {
                Some(memory.intern_pointee(Target { instance, ..memory.target(pointee) }))
            }),
        };
        self.images.of_sets.insert((set, mapping), image);
        image
    }

    fn rename_afresh(&mut self, set: SetId, object: ObjectId) -> SetId {
        let mut pointees = Vec::new();
        for pointee in self.sets.to_vec(set) {
            let inner = self.target(pointee);
            let tag = if inner.tag == Tag::WHICH { Tag::PLAIN } else { inner.tag };
            let outer = Target { object, span: inner.span.settled(), tag, instance: Instance::ALL };
            if inner.object.is_real() {
                pointees.extend(self.with_companion(outer));
            }
        }
        self.sets.collect(pointees)
    }

    #[inline]
    fn parts(&mut self, set: SetId) -> Parts {
        self.images.parts[set].unwrap_or_else(|| self.divide(set))
    }

    fn divide(&mut self, set: SetId) -> Parts {
        let pieces = self.sets.pieces(set);
        let [inert, names] = if pieces.len() > 1 {
            let parts = pieces.into_iter().map(|piece| self.parts(piece));
            let (inert, names): (Vec<_>, _) = parts.map(|it| (it.inert, it.names)).unzip();
            [inert, names].map(|mut pieces| self.sets.union_all(&mut pieces))
        } else {
            let is_inert = |memory: &Self, it| memory.policy.is_inert(memory.target(it));
            let is_name =
                |memory: &Self, it| memory.policy.is_only_named(memory.pointees.entry(it).0);
            [
                self.map_set(set, |memory, it| is_inert(memory, it).then_some(it)),
                self.map_set(set, |memory, it| is_name(memory, it).then_some(it)),
            ]
        };
        let invalid =
            self.sets.collect([ObjectId::NULL, ObjectId::UNDEFINED].map(ObjectId::as_u32));
        let movable = self.sets.difference(set, inert);
        let parts = Parts {
            inert,
            real_inert: self.sets.difference(inert, invalid),
            names,
            rest: self.sets.difference(movable, names),
        };
        self.images.parts[set] = Some(parts);
        parts
    }

    fn map_set(
        &mut self,
        set: SetId,
        mut map: impl FnMut(&mut Self, Pointee) -> Option<u32>,
    ) -> SetId {
        let mut members = std::mem::take(&mut self.images.scratch);
        self.sets.append_to(set, &mut members);
        members.retain_mut(|member| map(self, *member).map(|mapped| *member = mapped).is_some());
        let mapped = self.sets.collect(members.drain(..));
        self.images.scratch = members;
        mapped
    }
}
