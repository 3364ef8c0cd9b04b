//! Maps whole sets of pointees, along a path or to cells, and remembers the results.

use std::collections::hash_map::Entry;
use std::hash::Hash;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::{Memory, Pointee, Span};
use crate::model::{Access, ObjectId, PathId};
use crate::sets::SetId;

/// Sets this large tend to recur with small changes, so each member's image is remembered too.
const LARGE_SET: usize = 8;

/// A set divided so that its flat pointees, which no path moves, are looked at only once.
#[derive(Clone, Copy)]
struct Parts {
    flat: SetId,
    /// Without `null` and `undefined`.
    real_flat: SetId,
    /// What any access through `flat` touches, once there has been one.
    flat_cells: Option<SetId>,
    rest: SetId,
}

/// By a pointee and what is applied to it. Valid until the pointee's object collapses.
type MemberImages<K> = FxHashMap<(Pointee, K), Option<u32>>;

#[derive(Clone, Default)]
pub(super) struct Images {
    scratch: Vec<u32>,
    parts: SecondaryMap<SetId, Option<Parts>>,
    moved_sets: FxHashMap<(SetId, PathId), SetId>,
    touched_sets: FxHashMap<(SetId, Access), SetId>,
    moved_members: MemberImages<PathId>,
    touched_members: MemberImages<Access>,
}

impl Images {
    pub fn forget_sets(&mut self) {
        self.parts.clear();
        self.moved_sets.clear();
        self.touched_sets.clear();
    }
}

impl Memory {
    /// The pointers of the set, moved along the path.
    #[inline]
    pub fn moved(&mut self, set: SetId, path: PathId) -> SetId {
        if set.is_empty() || path == PathId::EMPTY {
            return set;
        }
        let Parts { flat, real_flat, rest, .. } = self.parts(set);
        let flat = if path == PathId::SCRAMBLE { real_flat } else { flat };
        if rest.is_empty() {
            return flat;
        }
        let known = self.images.moved_sets.get(&(rest, path)).copied();
        let moved = known.unwrap_or_else(|| self.move_afresh(rest, path));
        self.sets.union(moved, flat)
    }

    fn move_afresh(&mut self, set: SetId, path: PathId) -> SetId {
        let mut members = std::mem::take(&mut self.images.moved_members);
        let moved = self.map_remembering(set, &mut members, path, |memory, pointee| {
            let moved = memory.follow(pointee, path)?;
            let stays = moved == memory.pointee(pointee);
            Some(if stays { pointee } else { memory.intern_pointee(moved.0, moved.1) })
        });
        self.images.moved_members = members;
        self.images.moved_sets.insert((set, path), moved);
        moved
    }

    /// The addresses of the set, as the same offsets into another object.
    pub fn renamed(&mut self, set: SetId, object: ObjectId) -> SetId {
        self.map_set(set, |memory, pointee| {
            let (inner, span) = memory.pointee(pointee);
            inner.is_real().then(|| memory.intern_pointee(object, span.settled()))
        })
    }

    /// The set of cells that the access touches through the pointers of the set.
    #[inline]
    pub fn touched(&mut self, set: SetId, access: Access) -> SetId {
        if set.is_empty() {
            return set;
        }
        let parts = self.parts(set);
        let flat_cells = parts.flat_cells.unwrap_or_else(|| {
            let cells = self.touch_remembering(parts.real_flat, Access::WHOLE_OBJECT);
            self.images.parts[set] = Some(Parts { flat_cells: Some(cells), ..parts });
            cells
        });
        let cells = self.touch_remembering(parts.rest, access);
        self.sets.union(cells, flat_cells)
    }

    #[inline]
    fn touch_remembering(&mut self, set: SetId, access: Access) -> SetId {
        if set.is_empty() {
            return set;
        }
        let known = self.images.touched_sets.get(&(set, access)).copied();
        known.unwrap_or_else(|| self.touch_afresh(set, access))
    }

    fn touch_afresh(&mut self, set: SetId, access: Access) -> SetId {
        let mut members = std::mem::take(&mut self.images.touched_members);
        let cells = self.map_remembering(set, &mut members, access, |memory, pointee| {
            let (object, words) = memory.words(pointee, access)?;
            Some(memory.intern_cell(object, words).as_u32())
        });
        self.images.touched_members = members;
        self.images.touched_sets.insert((set, access), cells);
        cells
    }

    /// Whether a path may lead anywhere else from the pointers of the set.
    pub fn has_offsets(&mut self, set: SetId) -> bool {
        !self.parts(set).rest.is_empty()
    }

    #[inline]
    fn parts(&mut self, set: SetId) -> Parts {
        self.images.parts[set].unwrap_or_else(|| self.divide(set))
    }

    fn divide(&mut self, set: SetId) -> Parts {
        let is_flat = |memory: &Self, pointee| {
            let (object, span) = memory.pointee(pointee);
            memory.is_flat(object) && span == Span::ANY
        };
        let flat = self.map_set(set, |memory, pointee| is_flat(memory, pointee).then_some(pointee));
        let invalid =
            self.sets.collect([ObjectId::NULL, ObjectId::UNDEFINED].map(ObjectId::as_u32));
        let real_flat = self.sets.difference(flat, invalid);
        let parts =
            Parts { flat, real_flat, flat_cells: None, rest: self.sets.difference(set, flat) };
        self.images.parts[set] = Some(parts);
        parts
    }

    pub(super) fn map_set(
        &mut self,
        set: SetId,
        mut map: impl FnMut(&mut Self, Pointee) -> Option<u32>,
    ) -> SetId {
        let mut members = std::mem::take(&mut self.images.scratch);
        members.extend(self.sets.iter(set));
        members.retain_mut(|member| map(self, *member).map(|mapped| *member = mapped).is_some());
        let mapped = self.sets.collect(members.drain(..));
        self.images.scratch = members;
        mapped
    }

    /// `key` stands for `map`.
    fn map_remembering<K: Copy + Eq + Hash>(
        &mut self,
        set: SetId,
        known: &mut MemberImages<K>,
        key: K,
        map: impl Fn(&mut Self, Pointee) -> Option<u32>,
    ) -> SetId {
        let is_large = self.sets.len(set) >= LARGE_SET;
        self.map_set(set, |memory, pointee| {
            if !is_large || memory.is_flat(memory.pointee(pointee).0) {
                return map(memory, pointee);
            }
            match known.entry((pointee, key)) {
                Entry::Occupied(image) => *image.get(),
                Entry::Vacant(place) => *place.insert(map(memory, pointee)),
            }
        })
    }
}
