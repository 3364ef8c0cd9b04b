//! Gives up an object's offsets, and at worst its own cells.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use super::policy::{Cell, Instance, Target};
use super::{CellId, Memory, Pointee};
use crate::model::{Access, Model, ObjectId};
use crate::offsets::{Span, Words};
use crate::sets::SetId;
use crate::types::{Storage, Tag};

const MOST_POINTEES: usize = 96;
const MOST_CELLS: usize = 256;

/// Keeping fields apart gains little once the object as a whole holds many addresses.
const MOST_POINTEES_IF_MIXED: usize = 4;
/// The stores do not reach a constant, so its fields are worth keeping for longer.
const MOST_POINTEES_IF_MIXED_CONSTANT: usize = 32;

/// While the program has few pointees and cells in all, an object with many is just a large struct.
const FEW_IN_ALL: usize = 2500;
const SLACK_WHILE_FEW: usize = 6;

/// Where types are trusted, the slack holds until there are this many cells. From then on, an object
/// without a declared type collapses at `MOST_TAGGED_CELLS`.
const MANY_TAGGED_CELLS: usize = 20_000;
const MOST_TAGGED_CELLS: usize = 128;

/// Merging undoes what contexts keep apart, so it starts only once one object is taken for this many
/// members, or there are this many cells. Then a block merges where it would collapse.
const MEMBERS_TO_START_MERGING: usize = 100;
const CELLS_TO_START_MERGING: usize = 120_000;

/// Once it has started, and from this many cells on, variables merge too, and all objects sooner.
const SWAMPING_CELLS: usize = 50_000;
const MOST_TAGGED_CELLS_IF_SWAMPED: usize = 48;

/// So many objects in one set all merge, with types or without.
pub const CROWD: usize = 10_000;

/// Counts what each object has, whatever the tags, while the memory is being discovered.
#[derive(Clone, Default)]
pub(super) struct Census {
    counts: SecondaryMap<ObjectId, Counts>,
    /// Filled in only where tags may make a span or some words recur.
    spans: FxHashSet<(ObjectId, Span)>,
    words: FxHashSet<(ObjectId, Words)>,
    /// The objects that have collapsed since [`Memory::take_collapsed`].
    collapsed: Vec<ObjectId>,
    is_merging: bool,
    /// As in the model.
    scalars: SecondaryMap<ObjectId, usize>,
}

impl Census {
    pub fn new(model: &Model) -> Self {
        let mut census = Self::default();
        model.objects.iter().for_each(|(id, object)| census.scalars[id] = object.scalars as usize);
        census
    }

    pub fn emptied(self) -> Self {
        Self { scalars: self.scalars, ..Self::default() }
    }

    /// Without what the object's own type accounts for.
    fn excess(&self, object: ObjectId) -> Counts {
        let (counts, own) = (self.counts[object], self.scalars[object]);
        Counts {
            pointees: counts.pointees.saturating_sub(if counts.is_mixed && counts.is_roamed {
                0
            } else {
                2 * own
            }),
            cells: counts.cells.saturating_sub(own),
            tagged_cells: counts.tagged_cells.saturating_sub(2 * own),
            members: counts.members.saturating_sub(2 * own),
            ..counts
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Counts {
    pointees: usize,
    cells: usize,
    /// With each tag counted apart.
    tagged_cells: usize,
    /// The members that it is taken for.
    members: usize,
    /// Some pointer may be anywhere in it.
    is_roamed: bool,
    /// Stores of many addresses may aim anywhere in it.
    is_mixed: bool,
}

impl Memory {
    pub(super) fn count_pointee(&mut self, Target { object, span, .. }: Target) {
        let Some(census) = &mut self.census else { return };
        if self.policy.types.is_none() || census.spans.insert((object, span)) {
            census.counts[object].pointees += 1;
            census.counts[object].is_roamed |= span == Span::ANY;
            self.collapse_if_outgrown(object);
        }
    }

    pub(super) fn count_cell(&mut self, cell @ Cell { object, words, .. }: Cell) {
        let Some(census) = &mut self.census else { return };
        let is_new = self.policy.types.is_none() || census.words.insert((object, words));
        census.counts[object].cells += usize::from(is_new);
        census.counts[object].tagged_cells += 1;
        census.counts[object].members +=
            usize::from(self.tagged_cells.get(&cell.key()).is_some_and(|cells| cells.len() == 1));
        census.is_merging |= census.excess(object).members >= MEMBERS_TO_START_MERGING
            || self.cells.len() >= CELLS_TO_START_MERGING;
        self.collapse_if_outgrown(object);
    }

    pub fn collapse(&mut self, object: ObjectId) {
        let Some(census) = &mut self.census else { return };
        if !std::mem::replace(&mut self.policy.layouts[object].flat, true) {
            census.collapsed.push(object);
            self.rules.forget_class(object);
        }
    }

    /// Notes that many addresses may be stored anywhere in the object, were it writable.
    pub fn note_mixed(&mut self, object: ObjectId) {
        self.census.iter_mut().for_each(|census| census.counts[object].is_mixed = true);
        self.collapse_if_outgrown(object);
    }

    fn collapse_if_outgrown(&mut self, object: ObjectId) {
        let Some(census) = &self.census else { return };
        let (counts, read_only) = (census.excess(object), self.policy.layouts[object].read_only);
        let is_small = self.pointees.len() + self.cells.len() < FEW_IN_ALL;
        let is_typed = self.policy.types.is_some();
        let slack = if is_small || is_typed && self.cells.len() < MANY_TAGGED_CELLS {
            SLACK_WHILE_FEW
        } else {
            1
        };
        let most_pointees = match (counts.is_mixed && counts.is_roamed, read_only) {
            (false, _) => slack * MOST_POINTEES,
            (true, false) => MOST_POINTEES_IF_MIXED,
            (true, true) => MOST_POINTEES_IF_MIXED_CONSTANT,
        };
        let layout = &self.policy.layouts[object];
        let is_swamped = census.is_merging && self.cells.len() >= SWAMPING_CELLS;
        let most_tagged = if is_swamped { MOST_TAGGED_CELLS_IF_SWAMPED } else { MOST_TAGGED_CELLS };
        let is_confused =
            is_typed && slack == 1 && !read_only && counts.tagged_cells >= most_tagged;
        if is_confused && census.is_merging && layout.may_merge && (layout.is_heap || is_swamped) {
            return self.merge(object);
        }
        let is_confused = is_confused && !matches!(layout.storage, Storage::Declared(_));
        if counts.pointees < most_pointees && counts.cells < slack * MOST_CELLS && !is_confused {
            return;
        }
        if !self.is_flat(object) {
            self.outgrown.push(object);
        }
        self.collapse(object);
    }

    fn merge(&mut self, object: ObjectId) {
        let layout = &mut self.policy.layouts[object];
        if layout.may_merge && !std::mem::replace(&mut layout.is_merged, true) {
            layout.flat = false;
            self.outgrown.push(object);
            self.collapse(object);
        }
    }

    /// Merges the objects of the set, if they are a crowd.
    pub fn merge_crowd(&mut self, set: SetId) {
        if self.sets.len(set) < CROWD {
            return;
        }
        let mut objects = Vec::from_iter(self.sets.iter(set).map(|it| self.pointees.entry(it).0));
        objects.sort_unstable();
        objects.dedup();
        if objects.len() >= CROWD {
            objects.into_iter().for_each(|object| self.merge(object));
        }
    }

    pub fn is_roamed(&self, object: ObjectId) -> bool {
        self.census.as_ref().is_some_and(|census| census.counts[object].is_roamed)
    }

    /// Whether the cell is all of an object that has fields, and meets all of them.
    pub fn spans_fields(&self, cell: CellId) -> bool {
        let (object, words) = self.cell(cell);
        !self.is_flat(object)
            && self.tag(cell) == Tag::PLAIN
            && self.policy.words_at(object, Span::START, Access::TO_END) == Some(words)
    }

    /// Unless there are none, every set in use must then go through [`Self::refreshed`].
    pub fn take_collapsed(&mut self) -> Vec<ObjectId> {
        let census = self.census.as_mut();
        let collapsed = census.map(|it| std::mem::take(&mut it.collapsed)).unwrap_or_default();
        if !collapsed.is_empty() {
            self.images.forget_sets();
        }
        collapsed
    }

    /// Each cell that a collapsed object has had, with the one that stands for it now.
    pub fn replacements(&mut self, object: ObjectId) -> Vec<(CellId, CellId)> {
        let home = self.home(object);
        let whole = |tag| Cell { object: home, words: Words::ALL, tag, instance: Instance::ALL };
        self.intern_cell(whole(Tag::PLAIN));
        let parts = self.cells_of[object].clone();
        let replace = |part: CellId| {
            let Cell { tag, instance, .. } = self.cells.get(part.0);
            (part, self.intern_cell(Cell { instance, ..whole(tag) }))
        };
        parts.into_iter().map(replace).collect()
    }

    /// Leaves a collapsed object only its current cells.
    pub fn forget_parts(&mut self, object: ObjectId) {
        let stays = self.home(object) == object;
        let is_whole = |cell: &CellId| stays && self.cells.get(cell.0).words == Words::ALL;
        for cell in &self.cells_of[object] {
            if let Some(cells) = self.tagged_cells.get_mut(&self.cells.get(cell.0).key()) {
                cells.retain(|cell| is_whole(cell));
            }
            match is_whole(cell) {
                true => self.overlaps[*cell].retain(|other| is_whole(other)),
                false => self.overlaps[*cell] = Default::default(),
            }
        }
        self.cells_of[object].retain(is_whole);
    }

    /// The pointees that the objects had before they collapsed, and what stands for them now.
    pub fn outdated_pointees(&mut self, collapsed: &[ObjectId]) -> Outdated {
        let mut is_collapsed = EntitySet::new();
        is_collapsed.extend(collapsed.iter().copied());
        let count = self.pointees.len() as Pointee;
        let successors_of = |pointee| match is_collapsed.contains(self.pointees.entry(pointee).0) {
            true => self.with_companion(self.target(pointee)),
            false => [pointee; 2],
        };
        let successors = Vec::from_iter((0..count).map(successors_of));
        Outdated {
            pointees: self
                .sets
                .collect((0..count).filter(|&it| successors[it as usize] != [it; 2])),
            successors,
            successor_sets: FxHashMap::default(),
        }
    }

    /// The set with its outdated pointees replaced, and the part of it that stays.
    pub fn refreshed(&mut self, set: SetId, outdated: &mut Outdated) -> (SetId, SetId) {
        let kept = self.sets.difference(set, outdated.pointees);
        let replaced = self.sets.difference(set, kept);
        let successors = self.successors(replaced, outdated);
        (self.sets.union(kept, successors), kept)
    }

    fn successors(&mut self, replaced: SetId, outdated: &mut Outdated) -> SetId {
        if let Some(&known) = outdated.successor_sets.get(&replaced) {
            return known;
        }
        let successors = match &self.sets.pieces(replaced)[..] {
            [_] => {
                let replaced = self.sets.to_vec(replaced).into_iter();
                self.sets.collect(replaced.flat_map(|it| outdated.successors[it as usize]))
            }
            pieces => {
                let mut parts = pieces.iter().map(|&it| self.successors(it, outdated)).collect();
                self.sets.union_all(&mut parts)
            }
        };
        outdated.successor_sets.insert(replaced, successors);
        successors
    }
}

pub struct Outdated {
    pointees: SetId,
    /// By pointee.
    successors: Vec<[Pointee; 2]>,
    successor_sets: FxHashMap<SetId, SetId>,
}
