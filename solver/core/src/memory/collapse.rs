//! Gives up an object's fields.

use super::{CellId, Memory, Span};
use crate::model::{Access, ObjectId};
use crate::sets::SetId;

const MOST_POINTEES: usize = 96;
const MOST_CELLS: usize = 256;

/// Keeping fields apart gains little once the object as a whole holds many addresses.
const MOST_POINTEES_IF_MIXED: usize = 4;
/// The stores do not reach a constant, so its fields are worth keeping for longer.
const MOST_POINTEES_IF_MIXED_CONSTANT: usize = 32;

/// While the program has few pointees and cells in all, an object with many is just a large struct.
const FEW_IN_ALL: usize = 2500;
const SLACK_WHILE_FEW: usize = 6;

impl Memory {
    pub fn collapse(&mut self, object: ObjectId) {
        if !std::mem::replace(&mut self.layouts[object].flat, true) {
            self.collapsed.push(object);
        }
    }

    /// Notes that many addresses may be stored anywhere in the object, were it writable.
    pub fn note_mixed(&mut self, object: ObjectId) {
        self.layouts[object].is_mixed = true;
        self.collapse_if_outgrown(object);
    }

    pub(super) fn collapse_if_outgrown(&mut self, object: ObjectId) {
        let layout = &self.layouts[object];
        let slack =
            if self.pointees.len() + self.cells.len() < FEW_IN_ALL { SLACK_WHILE_FEW } else { 1 };
        let most_pointees = match (layout.is_mixed && layout.is_roamed, layout.read_only) {
            (false, _) => slack * MOST_POINTEES,
            (true, false) => MOST_POINTEES_IF_MIXED,
            (true, true) => MOST_POINTEES_IF_MIXED_CONSTANT,
        };
        if layout.pointees >= most_pointees || layout.cells.len() >= slack * MOST_CELLS {
            self.collapse(object);
        }
    }

    pub fn is_roamed(&self, object: ObjectId) -> bool {
        self.layouts[object].is_roamed
    }

    /// Whether the cell is all of an object that has fields.
    pub fn spans_fields(&self, cell: CellId) -> bool {
        let (object, words) = self.cell(cell);
        !self.is_flat(object) && self.words_at(object, Span::START, Access::TO_END) == Some(words)
    }

    /// Unless there are none, every set in use must then go through [`Self::refreshed`].
    pub fn take_collapsed(&mut self) -> Vec<ObjectId> {
        if !self.collapsed.is_empty() {
            self.images.forget_sets();
        }
        std::mem::take(&mut self.collapsed)
    }

    /// Makes the cell the only one of its collapsed object, and returns all that the object had.
    pub fn keep_only(&mut self, cell: CellId) -> Vec<CellId> {
        let object = self.cell(cell).0;
        std::mem::replace(&mut self.layouts[object].cells, vec![cell])
    }

    /// The pointees that collapsed objects had before.
    pub fn outdated_pointees(&mut self) -> SetId {
        let is_outdated =
            |&(&(object, span), _): &(&_, _)| self.layouts[object].flat && span != Span::ANY;
        let outdated = self.pointees.iter().zip(0..).filter(is_outdated);
        self.sets.collect(outdated.map(|(_, pointee)| pointee))
    }

    /// Replaces each `outdated` pointee of the set by its object's one pointee. Also returns the
    /// part of the set that stays.
    pub fn refreshed(&mut self, set: SetId, outdated: SetId) -> (SetId, SetId) {
        let kept = self.sets.difference(set, outdated);
        let replaced = self.sets.difference(set, kept);
        let replacements = self.map_set(replaced, |memory, pointee| {
            Some(memory.intern_pointee(memory.pointee(pointee).0, Span::ANY))
        });
        (self.sets.union(kept, replacements), kept)
    }
}
