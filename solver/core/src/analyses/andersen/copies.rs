//! Expands each copy of memory into lanes, as the fields of its source are found.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Solver;
use super::pools::Channel;
use crate::memory::Lane;
use crate::model::{Access, VarId};
use crate::sets::SetId;
use crate::types::Tag;

/// A copy with more lanes than this gives up its offsets. If it keeps types and still has more, it
/// goes through the [pooled members](super::pooled).
const MOST_LANES: usize = 80;

/// The operands of an `Op::CopyMemory`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct CopyKey {
    pub to: VarId,
    pub from: VarId,
    pub size: u32,
    pub keeps_types: bool,
}

pub(super) struct MemoryCopy {
    pub key: CopyKey,
    pub lanes: Vec<Lane>,
    grain: Grain,
}

/// How finely a copy is divided, from the finest.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Grain {
    Fields,
    /// One lane for each tag, or one in all if the copy does not keep types.
    Whole,
    Pooled,
}

impl MemoryCopy {
    pub fn new(key: CopyKey) -> Self {
        Self { key, lanes: Vec::new(), grain: Grain::Fields }
    }

    pub fn keeps_offsets(&self) -> bool {
        self.grain == Grain::Fields
    }

    pub fn is_pooled(&self) -> bool {
        self.grain == Grain::Pooled
    }
}

impl Solver<'_> {
    /// Gives each copy a lane for each field of its source that holds an address. Tells whether any
    /// is new.
    pub(super) fn add_lanes(&mut self) -> bool {
        let mut needed = FxHashMap::default();
        let mut grew = false;
        for index in 0..self.copies.len() {
            let MemoryCopy { key, mut grain, .. } = self.copies[index];
            if grain == Grain::Whole && !key.keeps_types {
                continue;
            }
            let [destinations, sources] = [key.to, key.from].map(|pointer| {
                let node = self.node(pointer);
                let set = self.graph.set(node);
                self.memory.without_names(set)
            });
            while grain != Grain::Pooled {
                let lanes = needed
                    .entry((sources, key.size, key.keeps_types, grain))
                    .or_insert_with(|| self.lanes_for(sources, key, grain));
                let known = &self.copies[index].lanes;
                let new = lanes.iter().flatten().filter(|lane| !known.contains(lane));
                let new: Vec<_> = new.copied().collect();
                if lanes.is_some()
                    && (grain == Grain::Whole || known.len() + new.len() <= MOST_LANES)
                {
                    grew |= !new.is_empty();
                    new.into_iter().for_each(|lane| self.add_lane(index, lane));
                    break;
                }
                grain = if grain == Grain::Fields { Grain::Whole } else { Grain::Pooled };
            }
            self.copies[index].grain = grain;
            if grain == Grain::Pooled {
                grew |= self.pool_members(destinations, sources);
            }
        }
        grew
    }

    fn add_lane(&mut self, copy: usize, lane: Lane) {
        let CopyKey { to, from, .. } = self.copies[copy].key;
        self.copies[copy].lanes.push(lane);
        let loaded = self.load(from, lane.load);
        self.store(to, lane.store, loaded);
    }

    /// `None` if the copy needs a coarser grain.
    fn lanes_for(&mut self, sources: SetId, key: CopyKey, grain: Grain) -> Option<Vec<Lane>> {
        let whole = Access::of_size(key.size);
        if grain == Grain::Whole && !key.keeps_types {
            return Some(vec![self.memory.lane(whole, None)]);
        }
        let mut parts = IndexSet::<(Access, Option<Tag>), FxBuildHasher>::default();
        let (mut members, mut channels) =
            (0, [(Channel::ToBlocks, false), (Channel::ToPools, false)]);
        for source in self.memory.sets.to_vec(sources) {
            let Some((object, copied)) = self.memory.words(source, whole) else { continue };
            if key.keeps_types && self.pooled.is_receiver(object) {
                return None;
            }
            for (channel, receives) in &mut channels {
                *receives |= self.ends_of(*channel, object, copied)[1];
            }
            for index in 0..self.memory.cells_of(object).len() {
                let cell = self.memory.cells_of(object)[index];
                let (field, held) =
                    (self.memory.cell(cell).1, self.graph.set(self.cells[cell].written));
                if !field.overlaps(copied) || !self.memory.has_address(held) {
                    continue;
                }
                if key.keeps_types && !self.memory.may_copy(source, cell, key.size) {
                    continue;
                }
                let access = match grain {
                    Grain::Fields => {
                        self.memory.field_access(self.memory.pointee(source).1, field, key.size)
                    }
                    _ => None,
                };
                let access = access.or(key.keeps_types.then_some(whole))?;
                let part = (access, key.keeps_types.then(|| self.memory.carried_tag(source, cell)));
                let is_member =
                    |tag| !self.model.types.as_ref().is_some_and(|it| it.is_address(tag));
                members += usize::from(parts.insert(part) && part.1.is_none_or(is_member));
                if members > MOST_LANES {
                    return None;
                }
            }
        }
        // A block also holds what is stored through its pool, at any offset, and the other way round.
        for (channel, _) in channels.into_iter().filter(|it| it.1) {
            for (tag, stored) in self.all_sent_through(channel) {
                if self.memory.has_address(self.graph.set(stored)) {
                    members += usize::from(parts.insert((whole, key.keeps_types.then_some(tag))));
                }
            }
        }
        (members <= MOST_LANES).then_some(())?;
        Some(parts.into_iter().map(|(access, tag)| self.memory.lane(access, tag)).collect())
    }
}
