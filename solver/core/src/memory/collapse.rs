//! Gives up an object's fields.

use super::{CellId, MOST_POINTEES_IF_MIXED, Memory, Span};
use crate::model::{Access, ObjectId};
use crate::sets::SetId;

impl Memory {
    pub fn collapse(&mut self, object: ObjectId) {
        if !std::mem::replace(&mut self.layouts[object].flat, true) {
            self.collapsed.push(object);
        }
    }

    /// Notes that many addresses may be stored anywhere in the object.
    pub fn note_mixed(&mut self, object: ObjectId) {
        let layout = &mut self.layouts[object];
        layout.is_mixed = true;
        if layout.is_roamed && layout.pointees >= MOST_POINTEES_IF_MIXED {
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
