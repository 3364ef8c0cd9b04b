//! Gives up an object's fields.

use super::{CellId, Memory, Span};
use crate::model::{Access, ObjectId};
use crate::sets::SetId;

const MOST_POINTEES: usize = 96;
const MOST_CELLS: usize = 256;

/// Keeping fields apart gains little once the object as a whole holds many addresses.
const MOST_POINTEES_IF_MIXED: usize = 4;

/// While the program has few pointees and cells in all, an object with many is just a large struct.
const FEW_IN_ALL: usize = 2500;
const SLACK_WHILE_FEW: usize = 6;

impl Memory {
    pub fn collapse(&mut self, object: ObjectId) {
        if !std::mem::replace(&mut self.layouts[object].flat, true) {
            self.collapsed.push(object);
        }
    }

    /// Notes that many addresses may be stored anywhere in the object.
    pub fn note_mixed(&mut self, object: ObjectId) {
        self.layouts[object].is_mixed = true;
        self.collapse_if_outgrown(object);
    }

    pub(super) fn collapse_if_outgrown(&mut self, object: ObjectId) {
        let layout = &self.layouts[object];
        let slack =
            if self.pointees.len() + self.cells.len() < FEW_IN_ALL { SLACK_WHILE_FEW } else { 1 };
        let is_hopeless = layout.is_mixed && layout.is_roamed;
        let most_pointees =
            if is_hopeless { MOST_POINTEES_IF_MIXED } else { slack * MOST_POINTEES };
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
            self.parts.clear();
            self.moved_sets.clear();
            self.touched_sets.clear();
        }
        std::mem::take(&mut self.collapsed)
    }

    /// The set with the pointees of each collapsed object replaced by its one pointee.
    pub fn refreshed(&mut self, set: SetId) -> SetId {
        self.map_set(set, |memory, pointee| {
            let (object, span) = memory.pointee(pointee);
            Some(if memory.is_flat(object) && span != Span::ANY {
                memory.intern_pointee(object, span)
            } else {
                pointee
            })
        })
    }
}
