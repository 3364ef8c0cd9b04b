//! Types by their layout, and records also by their names.
//!
//! GCC's link-time optimiser takes records with equal layouts for one type. With `-fipa-icf` it
//! merges functions that differ in nothing else, so names do not tell apart the records that such a
//! function uses from others of their layouts.

use std::collections::BTreeMap;

use cranelift_entity::entity_impl;
use lfcpa_protocol::ir;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::merged::merged_records;
use super::{Member, Tag, TypeRules};

/// The size of what has none, or is open-ended. Sums of a few of them do not overflow.
pub(super) const ENDLESS: u64 = 1 << 60;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct FormId(u32);
entity_impl!(FormId, "form");

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Shape {
    /// Of any type.
    Pointer,
    Number {
        is_floating: bool,
    },
    Array(FormId),
    /// With each member's offset.
    Struct(Vec<(u64, FormId)>),
    Union(Vec<FormId>),
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Form {
    pub shape: Shape,
    pub size: u64,
    /// The tags of its own members, by offset.
    own_tags: Vec<(u64, Tag)>,
    /// Every tag within it, in order, with the first byte and the end of all its places.
    pub leaves: Vec<(Tag, u64, u64)>,
    pub has_pointers: bool,
    /// The size of its largest array of scalars, which a program may use as raw memory.
    pub largest_buffer: u64,
    /// Some array of bytes or other narrow scalars in it has room for a pointer.
    has_byte_buffer: bool,
}

impl Form {
    pub fn tag_at(&self, offset: u64) -> Option<Tag> {
        let index = self.own_tags.binary_search_by_key(&offset, |&(offset, _)| offset).ok()?;
        Some(self.own_tags[index].1)
    }
}

/// The scalar, or the outermost union, at some offset of a form.
#[derive(Clone, Copy)]
pub struct Leaf {
    /// `PLAIN` outside any record.
    pub tag: Tag,
    /// It is or has an array of scalars, so it may hold objects of other types.
    pub is_buffer: bool,
    pub has_pointers: bool,
    /// The same of the innermost record around it, if any.
    pub is_among_pointers: bool,
}

impl TypeRules {
    pub(super) fn add_forms(&mut self, program: &ir::Program) {
        let mut known = FxHashMap::default();
        let nameless = merged_records(program);
        for (id, ty) in &program.types {
            let traits = program.type_traits(id);
            let shape = match &ty.shape {
                ir::Shape::Scalar => Shape::Number { is_floating: traits.is_floating },
                ir::Shape::Pointer { .. } => Shape::Pointer,
                ir::Shape::Array { element } => Shape::Array(self.form_of[*element]),
                ir::Shape::Record { members } if traits.is_union => {
                    Shape::Union(members.iter().map(|member| self.form_of[member.ty]).collect())
                }
                ir::Shape::Record { members } => Shape::Struct(
                    members.iter().map(|member| (member.offset, self.form_of[member.ty])).collect(),
                ),
            };
            let is_open = matches!(shape, Shape::Array(_)) && ty.size == Some(0);
            let size = ty.size.filter(|_| !is_open).unwrap_or(ENDLESS);
            let names: Vec<_> = match &ty.shape {
                ir::Shape::Record { members } if !nameless.contains(id) => {
                    members.iter().map(|member| member.name).chain([traits.name]).collect()
                }
                _ => Vec::new(),
            };
            let form = *known
                .entry((shape, size, names))
                .or_insert_with_key(|(shape, size, _)| self.add_form(shape.clone(), *size));
            self.form_of.push(form);
            self.of_library[form] |= traits.is_system;
        }
    }

    fn add_form(&mut self, shape: Shape, size: u64) -> FormId {
        let parts = match &shape {
            Shape::Pointer | Shape::Number { .. } => Vec::new(),
            Shape::Array(element) => vec![(0, *element)],
            Shape::Struct(members) => members.clone(),
            Shape::Union(members) => members.iter().map(|&member| (0, member)).collect(),
        };
        let own_tags = self.add_own_tags(&shape, &parts);
        let mut leaves = BTreeMap::new();
        let mut cover = |tag, start: u64, end: u64| {
            let (start, end) = (start.min(ENDLESS), end.min(ENDLESS));
            let range = leaves.entry(tag).or_insert((start, end));
            *range = (range.0.min(start), range.1.max(end));
        };
        let is_array = matches!(shape, Shape::Array(_));
        for &(offset, part) in &parts {
            let part = &self.forms[part];
            for &(tag, start, end) in &part.leaves {
                cover(tag, offset + start, if is_array { size } else { offset + end });
            }
            if let Some(&tag) = own_tags.get(&offset) {
                cover(tag, offset, offset + part.size);
            }
        }
        let inner = || parts.iter().map(|&(_, part)| &self.forms[part]);
        let is_buffer = is_array && inner().all(|element| element.leaves.is_empty());
        let is_bytes = is_buffer && size >= self.word && inner().all(|it| it.size < self.word);
        self.forms.push(Form {
            own_tags: own_tags.into_iter().collect(),
            leaves: leaves.into_iter().map(|(tag, (start, end))| (tag, start, end)).collect(),
            has_pointers: shape == Shape::Pointer || inner().any(|part| part.has_pointers),
            largest_buffer: match is_buffer {
                true => size,
                false => inner().map(|part| part.largest_buffer).max().unwrap_or(0),
            },
            has_byte_buffer: is_bytes || inner().any(|part| part.has_byte_buffer),
            shape,
            size,
        })
    }

    /// A union has one tag, and a struct one for each offset at which it has scalars.
    fn add_own_tags(&mut self, shape: &Shape, parts: &[(u64, FormId)]) -> BTreeMap<u64, Tag> {
        let mut tags = BTreeMap::new();
        for &(offset, part) in parts {
            let element = &self.forms[self.element_of(part)];
            let is_scalar = matches!(element.shape, Shape::Pointer | Shape::Number { .. });
            if !(matches!(shape, Shape::Union(_)) || is_scalar && matches!(shape, Shape::Struct(_)))
            {
                continue;
            }
            let (size, is_array) = (element.size, self.element_of(part) != part);
            let tag: Tag = *tags.entry(offset).or_insert_with(|| {
                let tag = Tag(Tag::FIRST_MEMBER + self.members.len() as u32);
                let record = self.forms.next_key();
                self.members.push(Member {
                    record,
                    offset,
                    size,
                    is_array,
                    is_link: false,
                    addressed_as: None,
                    loose: Vec::new(),
                });
                tag
            });
            let member = &mut self.members[(tag.0 - Tag::FIRST_MEMBER) as usize];
            member.size = member.size.max(size);
            member.is_array &= is_array;
        }
        tags
    }

    /// The form itself, unless it is an array.
    pub(super) fn element_of(&self, mut form: FormId) -> FormId {
        while let Shape::Array(element) = self.forms[form].shape {
            form = element;
        }
        form
    }

    pub fn form_of(&self, ty: ir::TypeId) -> FormId {
        self.form_of[ty]
    }

    pub fn size_of(&self, form: FormId) -> u64 {
        self.forms[form].size
    }

    pub fn has_pointers(&self, form: FormId) -> bool {
        self.forms[form].has_pointers
    }

    /// Whether a pointer would fit in it, and it is not one array of scalars, which may hold anything anyway.
    pub fn needs_rule_for_room(&self, form: FormId) -> bool {
        let form = &self.forms[form];
        (self.word..ENDLESS).contains(&form.size) && form.largest_buffer < form.size
    }

    pub fn has_buffer(&self, form: FormId) -> bool {
        self.forms[form].largest_buffer >= self.word
    }

    pub fn has_byte_buffer(&self, form: FormId) -> bool {
        self.forms[form].has_byte_buffer
    }

    /// `None` in padding. An offset past the end lies in the last member, which may be flexible.
    pub fn leaf_at(&self, mut id: FormId, mut offset: u64) -> Option<Leaf> {
        let mut leaf = Leaf {
            tag: Tag::PLAIN,
            is_buffer: false,
            has_pointers: false,
            is_among_pointers: false,
        };
        loop {
            let form = &self.forms[id];
            leaf.has_pointers = form.has_pointers;
            match &form.shape {
                Shape::Pointer | Shape::Number { .. } => {
                    return (offset < form.size).then_some(leaf);
                }
                Shape::Union(_) => {
                    return Some(Leaf {
                        tag: form.tag_at(0)?,
                        is_buffer: form.largest_buffer >= self.word,
                        is_among_pointers: form.has_pointers,
                        ..leaf
                    });
                }
                &Shape::Array(element) => {
                    leaf.is_buffer = true;
                    (id, offset) = (element, offset % self.forms[element].size.max(1));
                }
                Shape::Struct(members) => {
                    let &(start, member) = members.iter().rfind(|member| member.0 <= offset)?;
                    leaf = Leaf {
                        tag: form.tag_at(start).unwrap_or(Tag::PLAIN),
                        is_buffer: false,
                        is_among_pointers: form.has_pointers,
                        ..leaf
                    };
                    (id, offset) = (member, offset - start);
                }
            }
        }
    }

    /// The tag under which the word at this offset of a form keeps its pointer. `None` in an array
    /// that may hold objects of any type.
    pub fn tag_of_word(&self, form: FormId, offset: u64) -> Option<Tag> {
        match self.leaf_at(form, offset) {
            Some(leaf) if leaf.is_buffer => None,
            Some(leaf) if self.is_wide(leaf.tag) => Some(leaf.tag),
            _ => Some(Tag::PLAIN),
        }
    }
}
