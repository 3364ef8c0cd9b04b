//! Turns a copy of memory into loads and stores, one *lane* for each field that holds an address.

use num_integer::gcd;
use serde::{Deserialize, Serialize};

use super::{CellId, Memory, Pointee};
use crate::model::{Access, Check, ObjectId, Step};
use crate::offsets::{FAR, Span, Words};
use crate::types::{Storage, Tag};

/// A part of a copy: a load through its source, and a store of that through its destination.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Lane {
    pub load: Access,
    pub store: Access,
}

impl Memory {
    /// The access to a cell of one word, through any pointer into its object.
    pub fn access_to(&mut self, cell: CellId) -> Access {
        let offset = self.cell(cell).1.start * self.policy.word;
        let path = self.policy.paths.intern(&[Step::Rewind, Step::Member(offset)]);
        let access = Access { path, size: self.policy.word as u32 };
        self.lane(access, Some(self.tag(cell))).store
    }

    /// False if the pointer is in an array member, and the cell is of a struct that starts before
    /// that array: the two then take the object for different types.
    pub fn may_copy(&self, source: Pointee, cell: CellId, size: u32) -> bool {
        let (Some(types), tag) = (&self.policy.types, self.tag(cell)) else { return true };
        let (pointer, words) = (self.target(source), self.cell(cell).1);
        if pointer.tag == Tag::LIBRARY {
            return size > 1 && types.fits_library(tag);
        }
        if pointer.tag.is_member() && i64::from(size) <= self.policy.word {
            return !tag.is_member() || types.meet(pointer.tag, tag);
        }
        let (Some((start, _)), true) = (pointer.span.bounds, tag.is_member()) else { return true };
        // A copy of constant length may go on to the members behind the array.
        let stays = size == Access::TO_END || !pointer.span.is_exact() || size == 1;
        !stays
            || words.start * self.policy.word - types.offset_of(tag) as i64 >= start
            || !words.is_single() && !types.is_array(tag)
            || types.meet(pointer.tag, tag) && pointer.tag.is_member()
    }

    /// The tag under which a copy that keeps types delivers what the cell holds.
    pub fn carried_tag(&self, source: Pointee, cell: CellId) -> Tag {
        match self.declared_member(cell).unwrap_or(self.tag(cell)) {
            tag if tag.is_member() => tag,
            _ if self.is_library_data(source) => Tag::LIBRARY,
            Tag::PLAIN if self.cell(cell).1.is_single() || self.is_one_word(self.cell(cell).0) => {
                Tag::ELEMENT
            }
            tag => tag,
        }
    }

    /// The member that a variable of one word consists of, which its one cell does not name.
    fn declared_member(&self, cell: CellId) -> Option<Tag> {
        let object = Some(self.cell(cell).0).filter(|&it| self.is_one_word(it))?;
        let Storage::Declared(form) = self.policy.layouts[object].storage else { return None };
        self.policy.types.as_ref()?.tag_of_word(form, 0).filter(|tag| tag.is_member())
    }

    pub fn is_library_data(&self, pointee: Pointee) -> bool {
        self.target(pointee).tag == Tag::LIBRARY
    }

    fn is_one_word(&self, object: ObjectId) -> bool {
        self.policy.layouts[object].size == Some(self.policy.word as u64)
    }

    /// Whether a copy without lanes may move what one cell holds to the other.
    pub fn is_pooled_with(&self, from: CellId, to: CellId) -> bool {
        let (Some(types), from, to) = (&self.policy.types, self.tag(from), self.tag(to)) else {
            return false;
        };
        let is_element = |tag: Tag| !tag.is_member() || types.is_array(tag);
        types.related(to).binary_search(&from).is_ok()
            || types.loose_tags_of(to).contains(&from)
            || is_element(from) && is_element(to)
    }

    /// The lane that moves what the access touches: all of that, or only what has the tag.
    pub fn lane(&mut self, access: Access, tag: Option<Tag>) -> Lane {
        let mut carrying =
            |check| Access { path: self.policy.paths.then(access.path, check), ..access };
        match tag {
            None => Lane { load: access, store: access },
            Some(tag) => Lane {
                load: carrying(Check::Fetch(if tag.is_member() { tag } else { Tag::ONLY_PLAIN })),
                store: carrying(Check::Deliver(tag)),
            },
        }
    }

    /// The access that reads `field` when made through a pointer at `source`, within a copy of
    /// `size` bytes. `None` if only the copy as a whole will do.
    pub fn field_access(&mut self, source: Span, field: Words, size: u32) -> Option<Access> {
        let (word, is_nested) = (self.policy.word, source.width > 1 || source.inner.is_some());
        if source.offset % word != 0 || source.stride % word != 0 || is_nested {
            return None;
        }
        let origin = source.offset / word;
        let bytes =
            |words: i64| u32::try_from(words.saturating_mul(word)).unwrap_or(Access::TO_END);
        let (steps, size) = if source.is_exact() {
            let start = (field.start - origin).max(0);
            let end = if field.end == FAR { FAR } else { field.end - origin };
            let end = if size == Access::TO_END {
                end
            } else {
                end.min(size.div_ceil(word as u32).into())
            };
            if start >= FAR / word {
                return None;
            } else if field.is_run() {
                (vec![Step::Member(start * word)], bytes(end - start))
            } else {
                let extent = (end < FAR / word).then(|| ((end - start) * word) as u64);
                let phase = (field.phase - origin - start).rem_euclid(field.stride);
                let element =
                    [Step::Index((field.stride * word) as u64), Step::Member(phase * word)];
                (
                    [[Step::Member(start * word), Step::Enter(extent)], element].concat(),
                    bytes(field.width),
                )
            }
        } else {
            let (stride, phase, width) = if field.is_run() {
                (0, field.start, field.end - field.start)
            } else {
                (field.stride, field.phase, field.width)
            };
            let period = gcd(source.stride / word, stride);
            if width >= period {
                return None;
            }
            let phase = (phase - origin).rem_euclid(period);
            (vec![Step::Index((period * word) as u64), Step::Member(phase * word)], bytes(width))
        };
        Some(Access { path: self.policy.paths.intern(&steps), size })
    }
}
