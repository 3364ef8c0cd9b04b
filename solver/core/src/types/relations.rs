//! Finds the members of different records that exchange values, and the members of each type.

use lfcpa_protocol::ir;
use rustc_hash::FxHashMap;

use super::forms::FormId;
use super::{Tag, TypeRules};

/// What must be equal for two members to continue a common header.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Likeness {
    Name(Option<ir::NameId>),
    Type(Kind),
    /// The same, but `None` for a pointer to the member's own record.
    TypeOrLink(Option<Kind>),
}

/// A type with what it points to: how many pointers lead to which record or form.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    Record(u8, Option<ir::NameId>),
    Function(u8),
    Other(u8, FormId),
}

/// The structs that start with the same members, up to some member.
#[derive(Default)]
struct Header {
    /// The tags of that member.
    last: Vec<Tag>,
    /// Those of the first member, and of them those whose struct has no other.
    first: Vec<Tag>,
    only: Vec<Tag>,
}

impl TypeRules {
    pub(super) fn relate(&mut self, program: &ir::Program) {
        self.relate_headers(program);
        self.relate_generic_views(program);
        self.relate_overlays(program);
        self.related.settle();
        self.relate_to_themselves();
        self.add_loose_tags(program);
        self.related.settle();
        self.add_address_tags(program);
        self.related.settle();
        self.add_tags_for_any_member();
        self.related.settle();
    }

    /// Only where that is missing, so that the others still share their lists.
    fn relate_to_themselves(&mut self) {
        for tag in (Tag::FIRST_MEMBER..).take(self.members.len()).map(Tag) {
            if self.related(tag).binary_search(&tag).is_err() {
                self.related.add(&[tag], vec![tag]);
            }
        }
    }

    pub(super) fn relate_each(&mut self, some: &[Tag], others: &[Tag]) {
        self.related.add(some, others.to_vec());
        self.related.add(others, some.to_vec());
    }

    pub(super) fn give_loose_tag(&mut self, member: Tag, loose: Tag) {
        let own = &mut self.members[(member.0 - Tag::FIRST_MEMBER) as usize].loose;
        if let Err(at) = own.binary_search(&loose) {
            own.insert(at, loose);
            self.related.add(&[loose], vec![member]);
        }
    }

    fn relate_headers(&mut self, program: &ir::Program) {
        let (mut headers, mut by_last_member) = (Vec::<Header>::new(), FxHashMap::default());
        for (id, ty) in program.types.iter().filter(|&(id, _)| !program.type_traits(id).is_union) {
            let ir::Shape::Record { members } = &ty.shape else { continue };
            let tag = |index: usize| self.forms[self.form_of[id]].tag_at(members[index].offset);
            let likenesses = |member: &ir::Member| {
                let kind = self.kind_of(program, member.ty);
                let unless_link = Some(kind).filter(|&kind| kind != link_of(program, id));
                [
                    Likeness::Name(member.name),
                    Likeness::Type(kind),
                    Likeness::TypeOrLink(unless_link),
                ]
            };
            let likenesses = Vec::from_iter(members.iter().map(likenesses));
            for way in 0..3 {
                let mut before = None;
                for (index, (member, likenesses)) in members.iter().zip(&likenesses).enumerate() {
                    let likeness = likenesses[way];
                    let by_name = matches!(likeness, Likeness::Name(_));
                    let key = (before, member.offset, self.form_of[member.ty], likeness);
                    let at = *by_last_member.entry(key).or_insert_with(|| {
                        headers.push(Header::default());
                        headers.len() - 1
                    });
                    let header = &mut headers[at];
                    // Unrelated structs often start with one pointer of the same type.
                    if by_name || index > 0 || tag(0).is_some_and(|tag| !self.is_wide(tag)) {
                        header.last.extend(tag(index));
                    }
                    if !by_name && index < 2 {
                        header.first.extend(tag(0));
                        header
                            .only
                            .extend(tag(0).filter(|_| index + 1 == members.len() || index == 1));
                    }
                    before = Some(at);
                }
            }
        }
        for mut header in headers {
            for tags in [&mut header.last, &mut header.first, &mut header.only] {
                tags.sort_unstable();
                tags.dedup();
            }
            self.relate_each(&header.last, &header.last);
            self.relate_each(&header.first, &header.only);
        }
    }

    /// Relates the structs that differ only where one of them has a `void *`.
    fn relate_generic_views(&mut self, program: &ir::Program) {
        let mut by_layout = FxHashMap::<Vec<_>, Vec<(FormId, Vec<_>)>>::default();
        for (id, ty) in program.types.iter().filter(|&(id, _)| !program.type_traits(id).is_union) {
            let ir::Shape::Record { members } = &ty.shape else { continue };
            let layout = members.iter().map(|member| (member.offset, self.form_of[member.ty]));
            let kinds = members.iter().map(|member| {
                (!is_generic_pointer(program, member.ty)).then(|| self.kind_of(program, member.ty))
            });
            let (record, records) = (
                (self.form_of[id], kinds.collect()),
                by_layout.entry(layout.collect()).or_default(),
            );
            if members.len() > 1 && !records.contains(&record) {
                records.push(record);
            }
        }
        for (layout, records) in &by_layout {
            for (index, (first, kinds)) in records.iter().enumerate() {
                let agree =
                    |(a, b): (&Option<Kind>, &Option<Kind>)| a.zip(*b).is_none_or(|(a, b)| a == b);
                for (second, _) in
                    records[..index].iter().filter(|it| kinds.iter().zip(&it.1).all(agree))
                {
                    for &(offset, _) in layout {
                        let [a, b] = [first, second].map(|&form| self.forms[form].tag_at(offset));
                        self.relate_each(a.as_slice(), b.as_slice());
                    }
                }
            }
        }
    }

    fn kind_of(&self, program: &ir::Program, mut ty: ir::TypeId) -> Kind {
        const DEEPEST: u8 = 4;
        let mut depth = 0;
        loop {
            match program.types[ty].shape {
                ir::Shape::Array { element } => ty = element,
                ir::Shape::Pointer { pointee } if depth < DEEPEST => {
                    (ty, depth) = (pointee, depth + 1)
                }
                ir::Shape::Record { .. } => {
                    return Kind::Record(depth, program.type_traits(ty).name);
                }
                _ if program.type_traits(ty).is_function => return Kind::Function(depth),
                _ => return Kind::Other(depth, self.form_of[ty]),
            }
        }
    }

    fn add_loose_tags(&mut self, program: &ir::Program) {
        let mut tags = FxHashMap::default();
        self.scalar_types = 1;
        for id in program.types.keys().filter(|&id| is_generic_pointer(program, id)) {
            tags.insert(self.kind_of(program, id), Tag::VOID_POINTER);
        }
        for (id, ty) in program.types.iter().filter(|(_, ty)| ty.size == Some(self.word)) {
            if matches!(ty.shape, ir::Shape::Scalar | ir::Shape::Pointer { .. }) {
                self.loose_of[id] =
                    Some(*tags.entry(self.kind_of(program, id)).or_insert_with(|| {
                        self.scalar_types += 1;
                        Tag(Tag::FIRST_LOOSE + self.scalar_types - 1)
                    }));
            }
        }
        for (id, ty) in &program.types {
            let ir::Shape::Record { members } = &ty.shape else { continue };
            for member in members {
                let (kind, form) =
                    (self.kind_of(program, member.ty), &self.forms[self.form_of[id]]);
                let Some((tag, &loose)) = form.tag_at(member.offset).zip(tags.get(&kind)) else {
                    continue;
                };
                self.give_loose_tag(tag, loose);
                let member = &mut self.members[(tag.0 - Tag::FIRST_MEMBER) as usize];
                member.is_link |= kind == link_of(program, id);
            }
        }
    }

    fn add_tags_for_any_member(&mut self) {
        let forms = self.forms.iter().filter(|it| it.1.has_pointers && !it.1.leaves.is_empty());
        for ((id, form), loose) in forms.zip((Tag::FIRST_LOOSE + self.scalar_types..).map(Tag)) {
            self.any_member[id] = Some(loose);
            form.leaves.iter().for_each(|leaf| self.related.add_those_of(loose, leaf.0));
        }
    }
}

fn is_generic_pointer(program: &ir::Program, ty: ir::TypeId) -> bool {
    matches!(program.types[ty].shape, ir::Shape::Pointer { pointee } if program.type_traits(pointee).is_void)
}

fn link_of(program: &ir::Program, record: ir::TypeId) -> Kind {
    Kind::Record(1, program.type_traits(record).name)
}
