//! Maps whole sets of pointees, along a path or to cells, and remembers the results.

use std::collections::hash_map::Entry;
use std::hash::Hash;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::policy::Target;
use super::{Memory, Pointee};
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
    /// `rest` with one pointee for each tag in place of all merged objects, once it is needed.
    homes: Option<SetId>,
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
        let flat = if path.is_arithmetic() { real_flat } else { flat };
        if rest.is_empty() {
            return flat;
        }
        let moved = self.move_remembering(rest, path);
        self.sets.union(moved, flat)
    }

    fn move_remembering(&mut self, set: SetId, path: PathId) -> SetId {
        let known = self.images.moved_sets.get(&(set, path)).copied();
        known.unwrap_or_else(|| self.move_afresh(set, path))
    }

    fn move_afresh(&mut self, set: SetId, path: PathId) -> SetId {
        let pieces = self.sets.pieces(set);
        if pieces.len() > 1 {
            let mut moved = pieces.into_iter().map(|it| self.move_remembering(it, path)).collect();
            let moved = self.sets.union_all(&mut moved);
            self.images.moved_sets.insert((set, path), moved);
            return moved;
        }
        let mut members = std::mem::take(&mut self.images.moved_members);
        let moved = self.map_remembering(set, &mut members, path, |memory, pointee| {
            let moved = memory.policy.follow(memory.target(pointee), path)?;
            let stays = moved == memory.target(pointee);
            Some(if stays { pointee } else { memory.intern_pointee(moved) })
        });
        self.images.moved_members = members;
        self.images.moved_sets.insert((set, path), moved);
        moved
    }

    /// The addresses of the set, as the same offsets into another object.
    pub fn renamed(&mut self, set: SetId, object: ObjectId) -> SetId {
        self.map_set(set, |memory, pointee| {
            let inner = memory.target(pointee);
            let outer = Target { object, span: inner.span.settled(), ..inner };
            inner.object.is_real().then(|| memory.intern_pointee(outer))
        })
    }

    /// The set of cells that the access touches through the pointers of the set.
    #[inline]
    pub fn touched(&mut self, set: SetId, access: Access) -> SetId {
        if set.is_empty() {
            return set;
        }
        let parts = self.parts(set);
        let flat_cells = parts
            .flat_cells
            .unwrap_or_else(|| self.touch_remembering(parts.real_flat, Access::WHOLE_OBJECT));
        let homes = parts.homes.unwrap_or_else(|| self.homes(parts.rest));
        self.images.parts[set] =
            Some(Parts { flat_cells: Some(flat_cells), homes: Some(homes), ..parts });
        let cells = self.touch_remembering(homes, access);
        self.sets.union(cells, flat_cells)
    }

    /// Pointees that touch the same cells as those of the set.
    pub fn homes(&mut self, set: SetId) -> SetId {
        if self.policy.merged_heap.is_none_or(|merged| self.cells_of[merged].is_empty()) {
            return set;
        }
        self.map_set(set, |memory, pointee| {
            let target = memory.target(pointee);
            let object = memory.home(target.object);
            Some(if object == target.object {
                pointee
            } else {
                memory.intern_pointee(Target { object, ..target })
            })
        })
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
            let cell = memory.policy.touched(memory.target(pointee), access)?;
            Some(memory.intern_cell(cell).as_u32())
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
        let is_flat = |memory: &Self, pointee| memory.policy.is_inert(memory.target(pointee));
        let flat = self.map_set(set, |memory, pointee| is_flat(memory, pointee).then_some(pointee));
        let invalid =
            self.sets.collect([ObjectId::NULL, ObjectId::UNDEFINED].map(ObjectId::as_u32));
        let real_flat = self.sets.difference(flat, invalid);
        let parts = Parts {
            flat,
            real_flat,
            flat_cells: None,
            homes: None,
            rest: self.sets.difference(set, flat),
        };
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
