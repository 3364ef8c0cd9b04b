//! Bytes that are loaded and stored unchanged, which copy a pointer in parts.
//!
//! A narrow register holds no pointer. Instead, such a store is a copy from where its byte was
//! loaded: directly if nothing can have changed that place since, and else through a buffer that the
//! load fills.

use lfcpa_protocol::ir::{self, Action, Operand};
use rustc_hash::FxHashMap;

use super::Origins;
use crate::lower::body::BodyLowering;
use crate::lower::builder::Value;
use crate::lower::links::{Links, Turn, Visit, statements};
use crate::lower::place::{Region, Typing};
use crate::model::{Access, DerefKind, ObjectId, Point};
use crate::types::{Tag, Types};

#[derive(Clone, Copy)]
struct Load<'p> {
    point: Point,
    place: &'p ir::Place,
}

#[derive(Clone, Default)]
struct Sources<'p> {
    direct: Option<Load<'p>>,
    buffered: Vec<Load<'p>>,
    /// The byte may also be computed.
    is_mixed: bool,
}

#[derive(Default)]
pub(in crate::lower) struct ByteCopies<'p> {
    of_stores: FxHashMap<Point, Sources<'p>>,
    /// The loads that fill a buffer, which is made on demand.
    buffers: FxHashMap<Point, Option<ObjectId>>,
}

/// Whether a narrow place may be a part of something else: it is no plain member of a struct.
fn is_raw(program: &ir::Program, place: &ir::Place) -> bool {
    let is_narrow = place.size.is_some_and(|size| size < program.unit.pointer_size.into());
    is_narrow
        && place.typed().is_none_or(|(record, _)| {
            program.type_traits(record).is_union
                && program.types[record].size >= Some(program.unit.pointer_size.into())
                || place.size == Some(1)
                    && matches!(place.moves().last(), Some(ir::Step::Element { .. }))
        })
}

/// The same, or it is a word that is no pointer and no member, as in a loop that copies by words.
fn may_copy(program: &ir::Program, place: &ir::Place) -> bool {
    let word = Some(program.unit.pointer_size.into());
    let is_word = place.size == word || place.size > word && place.aliases_any_type();
    is_raw(program, place)
        || is_word
            && place.typed().is_none()
            && program.types[place.ty].shape == ir::Shape::Scalar
            && matches!(place.base, ir::Base::Pointer(_))
}

impl<'p> ByteCopies<'p> {
    pub fn find(links: &Links<'p>, types: Types) -> Self {
        let (program, mut copies) = (links.program, Self::default());
        let typed = program.bodies.keys().filter(|&body| types.are_trusted_in(program, body));
        for (store, action) in typed.flat_map(|body| statements(program, body)) {
            let Action::Assign {
                target: Operand::Memory { place, .. },
                value: Operand::Register(value),
            } = action
            else {
                continue;
            };
            if may_copy(program, place) {
                let sources = sources(links, store, *value);
                copies.buffers.extend(sources.buffered.iter().map(|load| (load.point, None)));
                copies.of_stores.insert(store, sources);
            }
        }
        copies
    }
}

fn sources<'p>(links: &Links<'p>, store: Point, value: ir::RegisterId) -> Sources<'p> {
    let (program, mut sources) = (links.program, Sources::default());
    links.walk(store.body, value, |visit| {
        match visit {
            Visit::Register(
                _,
                _,
                Some((point, Action::Assign { value: Operand::Memory { place, .. }, .. })),
            ) if may_copy(program, place) => {
                let load = Load { point, place };
                if sources.direct.is_none() && is_undisturbed(program, point, store) {
                    sources.direct = Some(load);
                } else {
                    sources.buffered.push(load);
                }
                return Turn::Stop;
            }
            Visit::End => sources.is_mixed = true,
            _ => {}
        }
        Turn::Copies
    });
    // A PHI may bring the byte that the same load gave in the round before.
    let has_choices =
        sources.is_mixed || !sources.buffered.is_empty() || passes_phi(program, store, value);
    sources.buffered.extend(sources.direct.take_if(|_| has_choices));
    sources
}

fn passes_phi(program: &ir::Program, store: Point, mut value: ir::RegisterId) -> bool {
    let before =
        &program.bodies[store.body].blocks[store.block].statements[..store.statement as usize];
    for statement in before.iter().rev() {
        if !statement.action.defined().any(|register| register == value) {
            continue;
        }
        value = match &statement.action {
            Action::Assign { value: Operand::Memory { .. }, .. } => return false,
            Action::Assign { value: Operand::Register(from), .. } => *from,
            Action::Compute { operands, .. } => match operands[..] {
                [Operand::Register(from)] => from,
                _ => return true,
            },
            _ => return true,
        };
    }
    true
}

/// Whether the store follows the load in its block, with no call or store of a word in between.
fn is_undisturbed(program: &ir::Program, load: Point, store: Point) -> bool {
    let statements = &program.bodies[store.body].blocks[store.block].statements;
    let may_replace = |statement: &ir::Statement| match &statement.action {
        Action::Assign { target: Operand::Memory { place, .. }, .. } => {
            place.size.is_none_or(|size| size >= program.unit.pointer_size.into())
        }
        action => matches!(action, Action::Call(_) | Action::Opaque(_)),
    };
    (load.body, load.block) == (store.body, store.block)
        && statements
            .get(load.statement as usize..store.statement as usize)
            .is_some_and(|between| !between.iter().any(may_replace))
}

impl<'p> BodyLowering<'_, 'p, '_> {
    /// `None` unless the load at this point fills one.
    fn byte_buffer(&mut self, load: Point) -> Option<Region> {
        let known = *self.out.shared.byte_copies.as_ref()?.buffers.get(&load)?;
        let buffer = known.unwrap_or_else(|| self.out.shared.private_variable("bytes"));
        self.out.shared.byte_copies.as_mut()?.buffers.insert(load, Some(buffer));
        Some(Region::at(self.out.base(buffer), Access::TO_END))
    }

    /// Call for each load into a register, in a function of any kind.
    pub fn fill_byte_buffer(&mut self, from: &Region) {
        if let Some(buffer) = self.byte_buffer(self.point) {
            self.out.copy_memory(&Region { size: from.size, ..buffer }, from, true);
        }
    }

    /// What a program reads of an address in bytes, it may put together again.
    pub fn lower_narrow_load(&mut self, place: &ir::Place, from: &Region) {
        if is_raw(self.program(), place) {
            let bytes = self.out.load_region(&from.untyped());
            self.out.expose(bytes);
        }
    }

    pub fn lower_narrow_store(&mut self, place: &ir::Place, to: &Region, value: &Operand) {
        let sources = self.sources_of_store();
        let is_alternative = matches!(place.moves().last(), Some(ir::Step::Member { .. }))
            && place.typed().is_some_and(|(record, _)| self.program().type_traits(record).is_union);
        let may_be_computed = sources.as_ref().is_none_or(|sources| sources.is_mixed);
        let Operand::Register(_) = value else { return };
        let destination = self.origins_of_base(place);
        if may_be_computed && destination.is_named && !is_alternative {
            let exposed = self.out.exposed();
            self.out.fill_region(&to.untyped(), exposed, false);
        }
        sources.into_iter().for_each(|sources| self.copy_from(sources, to, destination));
    }

    /// A word that is stored through a plain pointer and not as a pointer.
    pub fn lower_word_store(&mut self, place: &ir::Place, mut to: Region, value: &Operand) {
        let destination = self.origins_of_base(place);
        if !destination.has_pointers() {
            let loose = self.out.types().and_then(|types| types.loose_tag(place.ty));
            let loose = loose.filter(|&tag| tag != Tag::VOID_POINTER);
            to.typing = loose.map_or(to.typing, Typing::Member);
        } else if let Some(union) = self.union_at(place) {
            to.typing = Typing::Member(union);
        }
        // Without `may_alias`, integers are copied as integers unless they are cast from something else.
        let is_copy = place.aliases_any_type() || destination.has_pointers();
        let sources = self.sources_of_store().filter(|_| is_copy);
        if sources.as_ref().is_none_or(|sources| sources.direct.is_none()) {
            let value = if is_copy { self.value_as_pointer(value) } else { self.value(value) };
            self.out.fill_region(&to, value, true);
        }
        sources.into_iter().for_each(|sources| self.copy_from(sources, &to, destination));
    }

    /// Several words from one register, which is what GCC makes of a short `memcpy`.
    pub fn lower_words_store(&mut self, place: &ir::Place, mut to: Region, words: &[Value]) {
        let Some(types) = self.out.types().filter(|_| to.typing == Typing::Plain) else {
            return self.out.store_words(&to, words, true);
        };
        let destination = self.origins_of_base(place);
        let member = destination.any_member(types);
        let sources =
            self.sources_of_store().filter(|it| it.direct.is_some() && !destination.has_pointers());
        match sources {
            Some(sources) => self.copy_from(sources, &to, destination),
            None => {
                to.typing = member.map_or(to.typing, Typing::Member);
                self.out.store_words(&to, words, true);
            }
        }
    }

    /// The union that the type of the place's pointer has there. GCC leaves no more of a `memcpy`
    /// to one of its alternatives.
    fn union_at(&self, place: &ir::Place) -> Option<Tag> {
        let ((form, offset), types) =
            (self.within_record(self.point.body, place)?, self.out.types()?);
        let tag = types.tag_of_word(form, offset)?;
        types.is_union(tag).then_some(tag)
    }

    fn sources_of_store(&self) -> Option<Sources<'p>> {
        self.out.shared.byte_copies.as_ref()?.of_stores.get(&self.point).cloned()
    }

    fn copy_from(
        &mut self,
        Sources { direct, buffered, .. }: Sources,
        to: &Region,
        destination: Origins,
    ) {
        for load in direct.iter().chain(&buffered) {
            let from = match direct {
                Some(_) => Some(self.region(load.place, None, DerefKind::Load)),
                None => self.byte_buffer(load.point),
            };
            let source = self.origins_of_pointer_to(load.point.body, load.place);
            if let Some(from) = from {
                let from = Region { size: to.size, ..from };
                let converts = self.out.converts(destination, source);
                self.out.copy_memory(to, &from, !converts);
            }
        }
    }
}
