//! Finds the records that a program uses as mere *room* for objects of other types.
//!
//! ISO C gives a variable its declared type for good, but GCC lets any store give memory a new one. A
//! record counts as room if the program never reads it by its members, as with an arena of
//! `max_align_t`; if it never uses some member that could hold a pointer; or if a pointer to it is cast
//! and then stores a member that the record lacks.

use cranelift_entity::EntitySet;
use lfcpa_protocol::ir::{self, Action, BodyId, NameId, Operand, Operator, RegisterId, TypeId};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::lower::links::{Links, Turn, Visit};
use crate::types::{FormId, Storage, TypeRules};

/// The suffixes by which GCC knows a file for C++.
const CXX_SUFFIXES: [&str; 8] = ["cc", "cp", "cxx", "cpp", "CPP", "c++", "C", "ii"];

/// One C type has several ids, one for each unit that spells it differently.
type Record = (Option<NameId>, FormId);

#[derive(Default)]
pub(in crate::lower) struct Rooms {
    /// The types that are room, or that have a member or an element which is.
    holders: EntitySet<TypeId>,
    forms: EntitySet<FormId>,
    /// Placement new may reuse any variable.
    is_cxx: bool,
}

impl Rooms {
    pub(super) fn find(links: &Links, types: &TypeRules) -> Self {
        let program = links.program;
        let record = |ty| (program.type_traits(ty).name, types.form_of(ty));
        let (mut read, mut retyped) = (FxHashSet::<Record>::default(), FxHashSet::default());
        let (mut origins, mut used) = (FxHashMap::default(), FxHashSet::default());
        for (body, action) in
            program.bodies.iter().flat_map(|(id, body)| body.actions().map(move |it| (id, it)))
        {
            for operand in action.inputs() {
                if let Operand::Memory { place, .. } | Operand::Address(place) = operand {
                    let named = place.typed().filter(|typed| typed.0 != place.ty);
                    used.extend(named.map(|(ty, member)| (record(ty), member)));
                    // The address of a union's member is that of the union.
                    let is_read = |&(ty, _): &_| {
                        matches!(operand, Operand::Memory { .. })
                            || !program.type_traits(ty).is_union
                    };
                    read.extend(named.filter(is_read).map(|typed| record(typed.0)));
                }
            }
            for operand in action.written() {
                let Operand::Memory { place, .. } = operand else { continue };
                let Some((pointer, _)) = place.pointer().zip(place.typed()) else { continue };
                let tag = types.tag_of(place);
                let Some(end) = end_in_record(place).filter(|_| types.is_wide(tag)) else {
                    continue;
                };
                let cast = origins.entry((body, pointer));
                for &origin in &*cast.or_insert_with(|| records_behind(links, body, pointer)) {
                    let form = types.form_of(origin);
                    if program.types[origin].size >= Some(end)
                        && !types.fits(Storage::Declared(form), None, tag)
                    {
                        retyped.insert(record(origin));
                    }
                }
            }
        }
        let is_cxx =
            program.files.values().any(|file| {
                let suffix = file.path.rsplit(|&byte| byte == b'.').next();
                CXX_SUFFIXES.iter().any(|it| Some(it.as_bytes()) == suffix)
            }) || program.symbols.values().any(|symbol| symbol.link_name.starts_with("_Z"));
        let (mut holders, mut unread) = (EntitySet::new(), EntitySet::new());
        for (id, ty) in &program.types {
            let (is_unread, holds_room) = match &ty.shape {
                ir::Shape::Array { element } => {
                    (unread.contains(*element), holders.contains(*element))
                }
                ir::Shape::Record { members } => {
                    let is_unread = !read.contains(&record(id))
                        && members.iter().all(|it| unread.contains(it.ty));
                    let is_reserved = |member: &ir::Member| {
                        let ty = &program.types[member.ty];
                        matches!(ty.shape, ir::Shape::Scalar | ir::Shape::Pointer { .. })
                            && ty.size >= Some(program.unit.pointer_size.into())
                            && !used.contains(&(record(id), member.offset))
                    };
                    let is_room = is_unread && types.needs_rule_for_room(types.form_of(id))
                        || !program.type_traits(id).is_system && members.iter().any(is_reserved);
                    let has_room = members.iter().any(|it| holders.contains(it.ty));
                    (is_unread, is_room || has_room || retyped.contains(&record(id)))
                }
                ir::Shape::Scalar | ir::Shape::Pointer { .. } => (true, false),
            };
            unread.extend(is_unread.then_some(id));
            holders.extend(holds_room.then_some(id));
        }
        let mut forms = EntitySet::new();
        forms.extend(holders.iter().map(|ty| types.form_of(ty)));
        Self { holders, forms, is_cxx }
    }

    /// Whether a copy of the type must move more than its members.
    pub fn has_room(&self, ty: TypeId) -> bool {
        self.holders.contains(ty)
    }

    /// The same of any type of this form.
    pub fn may_have_room(&self, form: FormId) -> bool {
        self.forms.contains(form)
    }

    /// Whether a variable of the type may be taken for any other.
    pub fn may_reuse(&self, program: &ir::Program, ty: TypeId) -> bool {
        let is_scalar =
            matches!(program.types[ty].shape, ir::Shape::Scalar | ir::Shape::Pointer { .. });
        self.has_room(ty) || self.is_cxx && !is_scalar
    }
}

/// Where the place ends in the outermost record that its path names, unless its pointer first moves back.
fn end_in_record(place: &ir::Place) -> Option<u64> {
    place.moves().iter().try_fold(place.size?, |end, step| match *step {
        ir::Step::Offset(..0) => None,
        ir::Step::Member { offset, .. } => Some(end.saturating_add(offset)),
        _ => Some(end),
    })
}

/// The records that the pointer is declared to point to, or was before its last cast.
fn records_behind(links: &Links, body: BodyId, pointer: RegisterId) -> Vec<TypeId> {
    let (program, mut found) = (links.program, Vec::new());
    let declared = |body, it| program.record_behind(program.bodies[body].registers[it].ty);
    let own = declared(body, pointer);
    let mut add_address = |place: &ir::Place| {
        let ty = program.element_of(place.typed().map_or(place.ty, |typed| typed.0));
        let is_record = matches!(program.types[ty].shape, ir::Shape::Record { .. });
        found.extend((is_record && end_in_record(place).is_some()).then_some(ty));
    };
    let (mut declarations, mut entered) = (Vec::from_iter(own), FxHashSet::default());
    links.walk(body, pointer, |visit| match visit {
        Visit::Register(body, register, definition) => {
            let record = declared(body, register);
            match definition.map(|it| it.1) {
                Some(Action::Assign { value: Operand::Address(_), .. }) => Turn::Copies,
                _ if record.is_some() && record != own => {
                    declarations.extend(record);
                    Turn::Stop
                }
                // Most parameters have their type all the way up, which would be long to follow.
                None if record.is_some() => Turn::Stop,
                // What a function returns of its parameters is not what all its callers pass.
                None if entered.contains(&body) => Turn::Stop,
                Some(Action::Call(call)) => {
                    entered.extend(links.callee(call));
                    Turn::Copies
                }
                Some(Action::Compute { operator: Operator::PointerAdd, operands, .. }) => {
                    match operands[..] {
                        [_, Operand::Integer { value: ..0, .. }] => Turn::Stop,
                        _ => Turn::To(&operands[0]),
                    }
                }
                _ => Turn::Copies,
            }
        }
        Visit::Other(Operand::Address(place)) => {
            add_address(place);
            Turn::Stop
        }
        _ => Turn::Stop,
    });
    found.extend(declarations);
    found.sort_unstable();
    found.dedup();
    found
}
