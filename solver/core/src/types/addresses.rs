//! Which members the address of a member may be the address of.
//!
//! GCC takes equal addresses for the same, and keeps either name: it folds `c ? &u->a : &u->b`, reuses
//! one for the other, and merges functions that differ in nothing else. So the address of a member
//! stands for every member of its type that some record has at that offset.

use std::collections::BTreeSet;

use lfcpa_protocol::ir::{self, Action, Operand};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{Member, Tag, TypeRules};

/// What the name of an address says.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct Address {
    offset: i64,
    /// The loose tag of the member's type.
    ty: Option<Tag>,
    member: Tag,
}

impl TypeRules {
    /// The tag of a pointer to the place, if that is a member which can hold a pointer.
    pub fn tag_of_address(&self, program: &ir::Program, place: &ir::Place) -> Option<Tag> {
        let address = self.address_of(program, place)?;
        Some(self.addresses.get(&address).copied().unwrap_or(address.member))
    }

    /// Whether an access with this tag has another type than the member that its pointer is named for.
    pub fn may_be_misnamed(&self, access: Tag, pointer: Tag) -> bool {
        let is_own = |ty| ty == access;
        self.is_of_scalar_type(access)
            && !self.member(pointer).addressed_as.map_or_else(|| self.meet(pointer, access), is_own)
    }

    /// Whether the tag is that of an address, and no further member.
    pub fn is_address(&self, tag: Tag) -> bool {
        tag.is_member() && self.member(tag).addressed_as.is_some()
    }

    fn address_of(&self, program: &ir::Program, place: &ir::Place) -> Option<Address> {
        place.typed().filter(|&(record, _)| record != place.ty)?;
        let member = Some(self.tag_of(place)).filter(|&tag| self.is_wide(tag))?;
        let ty = self.loose_tag(program.element_of(place.ty));
        Some(Address { offset: place.constant_offset(), ty, member })
    }

    /// Gives a tag of its own to each address in the program that the tag of its member cannot stand for.
    pub(super) fn add_address_tags(&mut self, program: &ir::Program) {
        let operands = program.bodies.values().flat_map(ir::Body::actions).flat_map(Action::inputs);
        let addresses = Vec::from_iter(BTreeSet::from_iter(operands.filter_map(|it| match it {
            Operand::Address(place) => self.address_of(program, place),
            _ => None,
        })));
        let (places, mut alternatives) = (self.places_of_members(), Vec::new());
        for alike in addresses.chunk_by(|a, b| (a.offset, a.ty) == (b.offset, b.ty)) {
            let Address { offset, ty: Some(ty), .. } = alike[0] else { continue };
            let lies_there = |&member: &Tag| {
                // The end of an array is the address of what follows it.
                let reach = i64::from(self.is_array(member));
                let mut ranges = places.get(&member).into_iter().flatten();
                ranges.any(|&(start, end)| (start as i64..end as i64 + reach).contains(&offset))
            };
            let there = Vec::from_iter(self.related(ty).iter().copied().filter(lies_there));
            for &address in alike {
                if there.iter().any(|&member| member != address.member)
                    || self.loose_tags_of(address.member).iter().any(|&tag| tag != ty)
                {
                    alternatives.push((address, [&there[..], &[address.member]].concat()));
                }
            }
        }
        self.add_tags_for(alternatives);
    }

    /// The bytes that each wide member may take in any record, from that record's start.
    fn places_of_members(&self) -> FxHashMap<Tag, Vec<(u64, u64)>> {
        let mut places = FxHashMap::<_, Vec<_>>::default();
        let records = self.forms.iter().filter(|&(id, _)| self.element_of(id) == id);
        for &(tag, start, end) in records.flat_map(|(_, form)| &form.leaves) {
            if self.is_wide(tag) && !places.entry(tag).or_default().contains(&(start, end)) {
                places.entry(tag).or_default().push((start, end));
            }
        }
        places
    }

    /// Each new tag is like its named member, and also meets the others and their addresses.
    fn add_tags_for(&mut self, alternatives: Vec<(Address, Vec<Tag>)>) {
        let mut addresses_of = FxHashMap::<Tag, Vec<Tag>>::default();
        let mut met = Vec::new();
        for (named, mut members) in alternatives {
            let address = Tag(Tag::FIRST_MEMBER + self.members.len() as u32);
            let like = self.member(named.member);
            let loose = like.loose.clone();
            self.members.push(Member { loose: Vec::new(), addressed_as: named.ty, ..*like });
            loose.into_iter().for_each(|loose| self.give_loose_tag(address, loose));
            self.addresses.insert(named, address);
            members.iter().for_each(|&it| addresses_of.entry(it).or_default().push(address));
            members.extend(self.related(named.member));
            met.push((address, members));
        }
        for (address, mut tags) in met {
            let mut others = Vec::from_iter(
                tags.iter().filter_map(|it| addresses_of.get(it)).flatten().copied(),
            );
            others.sort_unstable();
            others.dedup();
            tags.extend(others);
            self.relate_each(&[address], &tags);
        }
    }
}
