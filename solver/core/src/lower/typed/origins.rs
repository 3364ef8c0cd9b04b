//! What the program says that a pointer points to, before it is cast to `void *` or `char *`.

use lfcpa_protocol::ir::{self, Action, Operand, Operator};

use crate::lower::body::BodyLowering;
use crate::lower::links::{Turn, Visit};
use crate::types::{FormId, Tag, TypeRules};

/// Of the origins of one pointer. Only types that hold pointers count.
#[derive(Clone, Copy, Default)]
pub(in crate::lower) struct Origins {
    /// The type of one origin.
    pub(super) form: Option<FormId>,
    /// Some other origin has another such type, or none.
    has_other_forms: bool,
    has_untyped: bool,
    /// Some origin is a pointer or an array of them, which may be a member of anything.
    has_bare_pointers: bool,
    /// Some origin is a pointer that is known to be no element of an array.
    has_lone_pointers: bool,
    /// Some origin is the address of a declared object with pointers, or of a member that is one.
    pub is_named: bool,
}

impl Origins {
    /// Whether a copy to here from `source` may give what it moves another type.
    pub fn convert(self, source: Self) -> bool {
        let has_evidence = self.is_always_typed() || source.has_pointers();
        self.has_pointers() && has_evidence && self.common_record(source).is_none()
    }

    /// The record that both pointers point to, if they point to nothing else with pointers.
    pub fn common_record(self, source: Self) -> Option<FormId> {
        let is_mixed = |origins: Self| origins.has_other_forms || origins.has_bare_pointers;
        self.form.filter(|_| self.form == source.form && !is_mixed(self) && !is_mixed(source))
    }

    /// Whether all origins that hold pointers are, or may be, elements of arrays of pointers.
    pub fn are_elements(self) -> bool {
        self.has_bare_pointers && !self.has_other_forms && !self.has_lone_pointers
    }

    /// The tag for any member of the one record that the pointer is known to point to.
    pub fn any_member(self, types: &TypeRules) -> Option<Tag> {
        let is_one = !self.has_other_forms && !self.has_bare_pointers && !self.has_untyped;
        types.any_member_of(self.form.filter(|_| is_one)?)
    }

    pub fn has_pointers(self) -> bool {
        self.form.is_some()
    }

    pub fn is_always_typed(self) -> bool {
        !self.has_untyped
    }

    fn add(&mut self, program: &ir::Program, types: &TypeRules, ty: ir::TypeId) -> bool {
        let ty = program.element_of(ty);
        let form = types.form_of(ty);
        if types.has_pointers(form) {
            self.has_other_forms |= self.form.replace(form).is_some_and(|other| other != form);
            self.has_bare_pointers |= program.is_pointer(ty);
        }
        types.has_pointers(form)
    }

    fn add_address(&mut self, program: &ir::Program, types: &TypeRules, place: &ir::Place) {
        let size = program.types[place.ty].size.and_then(|size| i64::try_from(size).ok());
        let is_next = matches!(*place.moves(), [ir::Step::Offset(bytes)] if Some(bytes) == size);
        let is_room = is_next && matches!(program.types[place.ty].shape, ir::Shape::Record { .. });
        let is_typed = !is_room && self.add(program, types, place.ty);
        let is_declared = matches!(place.base, ir::Base::Symbol(_) | ir::Base::Local(_));
        let is_pointer = program.is_pointer(place.ty);
        self.is_named |= is_typed && (is_declared || is_pointer);
        self.has_lone_pointers |=
            is_pointer && !matches!(place.moves().last(), Some(ir::Step::Element { .. }));
        self.has_untyped |= !is_typed;
    }
}

impl<'p> BodyLowering<'_, 'p, '_> {
    pub fn origins(&self, pointer: &Operand) -> Origins {
        let mut origins = Origins::default();
        match (pointer, self.out.types()) {
            (&Operand::Register(register), _) => return self.origins_of_register(register),
            (Operand::Address(place), Some(types)) => {
                origins.add_address(self.program(), types, place)
            }
            _ => {}
        }
        origins
    }

    /// Of the pointer through which the place is reached, or of the object that it lies in.
    pub fn origins_of_base(&self, place: &ir::Place) -> Origins {
        let (program, mut origins) = (self.program(), Origins::default());
        let declared = match place.base {
            ir::Base::Pointer(_) if place.typed().is_none() => {
                return self.origins_of_pointer_to(self.point.body, place);
            }
            ir::Base::Local(local) => Some(self.body.locals[local].ty),
            ir::Base::Symbol(symbol) => match &program.symbols[symbol].kind {
                ir::SymbolKind::Variable(variable) => Some(variable.ty),
                ir::SymbolKind::Function(_) => None,
            },
            _ => None,
        };
        // A member of a struct without pointers may still be part of a union with one.
        let is_plain = |(record, _)| {
            self.out.types().is_some_and(|types| !types.has_pointers(types.form_of(record)))
        };
        let is_overlay = |ty| {
            place.typed().is_none_or(|typed| {
                program.type_traits(ty).is_union && (typed.0 == ty || is_plain(typed))
            })
        };
        if let (Some(ty), Some(types)) = (declared.filter(|&ty| is_overlay(ty)), self.out.types()) {
            origins.is_named = origins.add(program, types, ty);
        }
        origins
    }

    /// Of the pointer through which the place is reached, unless the place lies before its target or
    /// in a part of that without pointers.
    pub(super) fn origins_of_pointer_to(&self, body: ir::BodyId, place: &ir::Place) -> Origins {
        match (place.base, place.moves().first()) {
            (ir::Base::Pointer(_), Some(ir::Step::Offset(..0))) => Origins::default(),
            _ if self.lies_among_numbers(body, place) => Origins::default(),
            (ir::Base::Pointer(pointer), _) => self.origins_in(body, pointer),
            _ => Origins::default(),
        }
    }

    /// The record that the place's pointer is declared to point to, and the place's offset in it.
    pub(super) fn within_record(
        &self,
        body: ir::BodyId,
        place: &ir::Place,
    ) -> Option<(FormId, u64)> {
        let (program, types) = (self.program(), self.out.types()?);
        let (pointer, offset) = match (place.base, place.moves()) {
            (ir::Base::Pointer(pointer), []) => (pointer, 0),
            (ir::Base::Pointer(pointer), &[ir::Step::Offset(offset)]) => {
                (pointer, u64::try_from(offset).ok()?)
            }
            _ => return None,
        };
        let form =
            types.form_of(program.record_behind(program.bodies[body].registers[pointer].ty)?);
        (offset.saturating_add(place.size?) <= types.size_of(form)).then_some((form, offset))
    }

    fn lies_among_numbers(&self, body: ir::BodyId, place: &ir::Place) -> bool {
        let (Some((form, start)), Some(types)) =
            (self.within_record(body, place), self.out.types())
        else {
            return false;
        };
        let mut offsets =
            (start..start + place.size.unwrap_or(0)).step_by(self.out.word() as usize);
        offsets.all(|offset| {
            types
                .leaf_at(form, offset)
                .is_some_and(|leaf| !leaf.has_pointers && !types.is_wide(leaf.tag))
        })
    }

    fn origins_in(&self, body: ir::BodyId, register: ir::RegisterId) -> Origins {
        let (program, mut origins) = (self.program(), Origins::default());
        let Some(types) = self.out.types() else { return origins };
        self.out.shared.links.walk(body, register, |visit| {
            match visit {
                Visit::Register(body, register, definition) => {
                    let registers = &program.bodies[body].registers;
                    let action = definition.map(|(_, action)| action);
                    if let Some(Action::Assign { value: Operand::Address(_), .. }) = action {
                        return Turn::Copies;
                    }
                    if let ir::Shape::Pointer { pointee } =
                        program.types[registers[register].ty].shape
                        && origins.add(program, types, pointee)
                    {
                        return Turn::Stop;
                    }
                    let Some(Action::Compute { operator: Operator::PointerAdd, operands, .. }) =
                        action
                    else {
                        return Turn::Copies;
                    };
                    if !leads_past_record(program, body, &operands[0], &operands[1]) {
                        return Turn::To(&operands[0]);
                    }
                    origins.has_untyped = true;
                }
                Visit::Other(Operand::Address(place)) => origins.add_address(program, types, place),
                Visit::Other(Operand::Integer { .. }) => {}
                Visit::Other(_) | Visit::End => origins.has_untyped = true,
            }
            Turn::Stop
        });
        origins
    }

    fn origins_of_register(&self, register: ir::RegisterId) -> Origins {
        self.origins_in(self.point.body, register)
    }
}

/// Whether the sum is the room behind or before a struct, where programs keep other data.
fn leads_past_record(
    program: &ir::Program,
    body: ir::BodyId,
    pointer: &Operand,
    offset: &Operand,
) -> bool {
    let (&Operand::Register(pointer), &Operand::Integer { value, .. }) = (pointer, offset) else {
        return false;
    };
    let record = program.record_behind(program.bodies[body].registers[pointer].ty);
    record
        .and_then(|record| program.types[record].size)
        .is_some_and(|size| !(0..size as i64).contains(&value))
}
