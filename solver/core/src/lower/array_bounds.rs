//! How far a pointer that is made from an array member may move.
//!
//! GCC takes equal addresses for the same, and keeps either name. So the address of an array member
//! has the bounds of all that it may stand for: in its record, the arrays that lie over it or end
//! where it starts, and the structs that start with it; in any other, the arrays and structs at its
//! offset. The start of a record and the end of an array may stand for anything.

use std::ops::Range;

use lfcpa_protocol::ir::{self, NameId};
use rustc_hash::FxHashMap;

/// The end of an array that may be flexible.
const OPEN: u64 = u64::MAX;

/// A member that is an array or a record, at any depth outside other arrays.
#[derive(Clone)]
struct Part {
    name: Option<NameId>,
    bytes: Range<u64>,
    is_array: bool,
}

/// Offsets count from the start of a record, through the records nested in it.
#[derive(Default)]
pub(super) struct ArrayBounds {
    /// Within its own record. Arrays of one name and offset share theirs.
    by_name_and_offset: FxHashMap<(Option<NameId>, u64), Range<u64>>,
    /// By offset.
    furthest_end: FxHashMap<u64, u64>,
}

impl ArrayBounds {
    pub fn new(program: &ir::Program) -> Self {
        let mut bounds = Self::default();
        // By type.
        let mut all_parts = Vec::<Vec<Part>>::with_capacity(program.types.len());
        for (id, ty) in &program.types {
            let ir::Shape::Record { members } = &ty.shape else {
                all_parts.push(Vec::new());
                continue;
            };
            let mut parts = Vec::new();
            for (index, member) in members.iter().enumerate() {
                let is_last = index + 1 == members.len() || program.type_traits(id).is_union;
                parts.extend(part(program, member, is_last));
                let moved = |at: u64| at.saturating_add(member.offset);
                parts.extend(all_parts[member.ty.as_u32() as usize].iter().map(|inner| Part {
                    bytes: moved(inner.bytes.start)..moved(inner.bytes.end),
                    ..*inner
                }));
            }
            parts.sort_by_key(|part| (part.bytes.start, part.bytes.end, part.name, part.is_array));
            parts.dedup_by(|a, b| (a.name, &a.bytes, a.is_array) == (b.name, &b.bytes, b.is_array));
            bounds.add_record(&parts);
            all_parts.push(parts);
        }
        bounds
    }

    fn add_record(&mut self, parts: &[Part]) {
        for Part { bytes, .. } in parts {
            let furthest = self.furthest_end.entry(bytes.start).or_default();
            *furthest = bytes.end.max(*furthest);
        }
        for Part { name, bytes, .. } in parts.iter().filter(|it| it.is_array) {
            let own = self.by_name_and_offset.entry((*name, bytes.start)).or_insert(bytes.clone());
            for other in parts.iter().take_while(|it| it.bytes.start < bytes.end) {
                let touches = other.is_array && other.bytes.end >= bytes.start;
                if touches || other.bytes.start == bytes.start {
                    *own = own.start.min(other.bytes.start)..own.end.max(other.bytes.end);
                }
            }
        }
    }

    /// For the array with this name, offset and size: how many bytes before it a pointer to it may
    /// reach, and how many in all. A variable that the address names is no other record.
    pub fn around(
        &self,
        (name, offset, size): (Option<NameId>, u64, Option<u64>),
        is_in_variable: bool,
    ) -> (u64, Option<u64>) {
        let own = self.by_name_and_offset.get(&(name, offset)).cloned().unwrap_or(offset..offset);
        let other = self.furthest_end.get(&offset).copied().filter(|_| !is_in_variable);
        let named = size.map_or(OPEN, |size| offset.saturating_add(size));
        let end = named.max(own.end).max(other.unwrap_or(0));
        (offset - own.start, (end != OPEN).then(|| end - own.start))
    }
}

fn part(program: &ir::Program, member: &ir::Member, is_last: bool) -> Option<Part> {
    let ty = &program.types[member.ty];
    let (size, is_array) = match ty.shape {
        ir::Shape::Array { element } => {
            let is_open = |&size: &u64| {
                is_last
                    && (Some(size) <= program.types[element].size || program.is_pointer(element))
            };
            (ty.size.filter(|size| !is_open(size)), true)
        }
        ir::Shape::Record { .. } => (ty.size, false),
        ir::Shape::Scalar | ir::Shape::Pointer { .. } => return None,
    };
    let end = size.map_or(OPEN, |size| member.offset.saturating_add(size));
    Some(Part { name: member.name, bytes: member.offset..end, is_array })
}
