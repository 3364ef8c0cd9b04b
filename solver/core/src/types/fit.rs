//! Which objects an access to a member may reach.

use lfcpa_protocol::ir;
use serde::{Deserialize, Serialize};

use super::forms::{FormId, Shape};
use super::{ContentsId, SignatureId, Tag, TypeRules};

/// What types say of an object's bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Storage {
    /// They take the type of whatever is stored, as on the heap.
    #[default]
    Any,
    Declared(FormId),
    /// With `--types strict`, a block or a variable that holds room.
    Block(ContentsId),
    /// String literals.
    Text,
    /// Memory that the program did not create. A pointer to it may be marked as [`Tag::LIBRARY`].
    Foreign,
    /// A function, and what it reads of its arguments if that is known.
    Code(Option<SignatureId>),
    /// The stand-in for an integer that may be put together from the parts of an address.
    Number,
}

impl TypeRules {
    /// Whether an access with the tag may reach the storage, at `offset` or else anywhere.
    pub fn fits(&self, storage: Storage, offset: Option<u64>, tag: Tag) -> bool {
        match storage {
            Storage::Code(_) | Storage::Number => false,
            _ if !tag.is_member() => true,
            _ if !self.fits_strictly(storage, tag) => false,
            Storage::Any | Storage::Foreign | Storage::Block(_) => true,
            Storage::Text => self.is_plain_data(tag),
            Storage::Declared(form) => {
                offset.is_none_or(|offset| self.fits_at(form, offset, tag))
                    && self.fits_somewhere(form, tag)
            }
        }
    }

    /// Whether a declared object has a member of the access's type, at `offset` or else anywhere.
    pub fn has_scalar(&self, storage: Storage, offset: Option<u64>, access: Tag) -> bool {
        let (Storage::Declared(form), true) = (storage, self.is_of_scalar_type(access)) else {
            return false;
        };
        match offset {
            Some(offset) => self.leaf_at(form, offset).is_some_and(|it| self.meet(it.tag, access)),
            None => self.forms[form].leaves.iter().any(|leaf| self.meet(leaf.0, access)),
        }
    }

    /// Whether data of the C library may have this member.
    pub fn fits_library(&self, tag: Tag) -> bool {
        !tag.is_member() || self.is_plain_data(tag) || self.of_library[self.member(tag).record]
    }

    /// Lets data of the C library be of this type, and of all that it holds or points to.
    pub fn add_library_type(&mut self, program: &ir::Program, ty: ir::TypeId) {
        let (mut pending, mut seen) = (vec![ty], rustc_hash::FxHashSet::default());
        while let Some(ty) = pending.pop() {
            if !seen.insert(ty) || program.type_traits(ty).is_system {
                continue;
            }
            self.of_library[self.form_of[ty]] = true;
            match &program.types[ty].shape {
                ir::Shape::Scalar => {}
                ir::Shape::Pointer { pointee: part } | ir::Shape::Array { element: part } => {
                    pending.push(*part)
                }
                ir::Shape::Record { members } => pending.extend(members.iter().map(|it| it.ty)),
            }
        }
    }

    /// Programs lay records without pointers over any other plain data: packets, addresses, digits.
    pub(super) fn is_plain_data(&self, tag: Tag) -> bool {
        !self.forms[self.member(tag).record].has_pointers
    }

    fn fits_at(&self, form: FormId, offset: u64, tag: Tag) -> bool {
        let Some(leaf) = self.leaf_at(form, offset) else { return true };
        let start = offset.checked_sub(self.member(tag).offset);
        leaf.is_buffer
            && start.and_then(|start| self.leaf_at(form, start)).is_some_and(|it| it.is_buffer)
            || self.meet(leaf.tag, tag)
            || self.is_plain_data(tag) && !leaf.is_among_pointers
    }

    fn fits_somewhere(&self, id: FormId, tag: Tag) -> bool {
        let (form, member) = (&self.forms[id], self.member(tag));
        let has = |tag: &Tag| form.leaves.binary_search_by_key(tag, |leaf| leaf.0).is_ok();
        let is_all = match form.shape {
            // The head of a list may stand in for the link of an element before the first.
            Shape::Pointer => member.is_link || self.forms[member.record].size == form.size,
            Shape::Number { .. } => self.forms[member.record].size <= form.size,
            _ => false,
        };
        is_all
            || form.largest_buffer > member.offset
            || self.related(tag).iter().any(has)
            || self.is_plain_data(tag) && form.leaves.iter().any(|leaf| self.is_plain_data(leaf.0))
    }
}
