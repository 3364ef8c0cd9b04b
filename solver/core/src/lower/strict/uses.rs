//! What each register is declared to point to, and what its function does with it.

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use lfcpa_protocol::ir::{self, Action, BodyId, Operand, Operator, RegisterId, TypeId};
use rustc_hash::FxHashMap;

use crate::lower::entry::type_of;
use crate::types::{FormId, TypeRules};

#[derive(Clone, Copy)]
pub(super) enum Use<'p> {
    /// It is the base of an access, or of an address.
    Base(&'p ir::Place),
    /// It is stored or passed where this type is declared.
    As(TypeId),
    /// It goes on in another register of the function, as it is or moved by some bytes.
    Copy(RegisterId),
    Move(RegisterId),
    /// It goes on in a parameter of a direct callee.
    Pass(BodyId, RegisterId),
    Return,
    /// It goes where no type is declared for it.
    Other,
}

/// What a type of pointer says of its targets.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pointed<'a> {
    Records(&'a [FormId]),
    Numbers(TypeId),
    Pointers(TypeId),
    /// `void`, a record that is nowhere complete, or what is no pointer to data.
    Anything,
}

/// Sorted by register.
struct OfBody<'p> {
    registers: Vec<RegisterId>,
    uses: Vec<Use<'p>>,
    /// Those that merged code has. `-fipa-icf` takes all types of pointers for one.
    untyped: EntitySet<RegisterId>,
}

pub(super) struct Uses<'p> {
    program: &'p ir::Program,
    /// With LTO, a member points to an incomplete type, which stands for all records of its name.
    records: SecondaryMap<TypeId, Vec<FormId>>,
    of_bodies: PrimaryMap<BodyId, OfBody<'p>>,
}

impl<'p> Uses<'p> {
    pub fn find(program: &'p ir::Program, types: &TypeRules) -> Self {
        let of_bodies = program.bodies.keys().map(|body| uses_in(program, body)).collect();
        Self { program, records: forms_of_records(program, types), of_bodies }
    }

    /// There are none for a register that is too narrow for a pointer.
    pub fn of(&self, body: BodyId, register: RegisterId) -> &[Use<'p>] {
        let OfBody { registers, uses, .. } = &self.of_bodies[body];
        let start = registers.partition_point(|&it| it < register);
        &uses[start..start + registers[start..].iter().take_while(|&&it| it == register).count()]
    }

    /// What a value of the type is, or is an array of.
    pub fn kind_of(&self, ty: TypeId) -> Pointed<'_> {
        let ty = self.program.element_of(ty);
        let (traits, ir::Type { shape, size }) =
            (self.program.type_traits(ty), &self.program.types[ty]);
        match shape {
            ir::Shape::Record { .. } if !self.records[ty].is_empty() => {
                Pointed::Records(&self.records[ty])
            }
            ir::Shape::Pointer { .. } => Pointed::Pointers(ty),
            ir::Shape::Scalar if size.is_some() && !traits.is_void && !traits.is_function => {
                Pointed::Numbers(ty)
            }
            _ => Pointed::Anything,
        }
    }

    /// The complete records that an incomplete one may stand for.
    pub fn completions(&self, ty: TypeId) -> impl Iterator<Item = TypeId> {
        let (program, name) = (self.program, self.program.type_traits(ty).name);
        program
            .types
            .keys()
            .filter(move |&other| name.is_some() && program.type_traits(other).name == name)
    }

    pub fn behind(&self, pointer: TypeId) -> Pointed<'_> {
        self.program.pointee_of(pointer).map_or(Pointed::Anything, |it| self.kind_of(it))
    }

    pub fn is_untyped(&self, body: BodyId, register: RegisterId) -> bool {
        self.of_bodies[body].untyped.contains(register)
    }

    pub fn declared(&self, body: BodyId, register: RegisterId) -> Pointed<'_> {
        if self.is_untyped(body, register) {
            return Pointed::Anything;
        }
        self.behind(self.program.bodies[body].registers[register].ty)
    }

    /// What the place takes its base for. The IR names only the innermost record.
    pub fn taken_by(&self, place: &ir::Place) -> Pointed<'_> {
        match place.typed() {
            Some((record, _)) => self.kind_of(record),
            None if place.aliases_any_type()
                && place.size != Some(1)
                && !self.program.is_pointer(place.ty) =>
            {
                Pointed::Anything
            }
            None => self.kind_of(place.ty),
        }
    }
}

fn forms_of_records(program: &ir::Program, types: &TypeRules) -> SecondaryMap<TypeId, Vec<FormId>> {
    let (mut forms, mut by_name) =
        (SecondaryMap::<_, Vec<_>>::new(), FxHashMap::<_, Vec<_>>::default());
    let mut incomplete = Vec::new();
    for (id, ty) in &program.types {
        let (ir::Shape::Record { members }, name) = (&ty.shape, program.type_traits(id).name)
        else {
            continue;
        };
        if members.is_empty() {
            incomplete.extend(name.map(|name| (id, name)));
            continue;
        }
        forms[id].push(types.form_of(id));
        let named = name.map(|name| by_name.entry(name).or_default());
        named
            .into_iter()
            .filter(|it| !it.contains(&forms[id][0]))
            .for_each(|it| it.push(forms[id][0]));
    }
    for (id, name) in incomplete {
        forms[id] = by_name.get(&name).cloned().unwrap_or_default();
    }
    forms
}

fn in_merged_code(program: &ir::Program, id: BodyId) -> EntitySet<RegisterId> {
    let (blocks, mut registers) = (&program.bodies[id].blocks, EntitySet::new());
    for (_, block) in blocks.iter().filter(|&(block, _)| program.may_be_merged(id, block)) {
        let later = block.successors.iter().flat_map(|&it| &blocks[it].statements);
        let phis = later.filter(|it| matches!(it.action, Action::Phi { .. }));
        for ir::Statement { action, .. } in block.statements.iter().chain(phis) {
            registers.extend(action.inputs().into_iter().chain(action.written()).filter_map(
                |it| match it {
                    &Operand::Register(register) => Some(register),
                    Operand::Memory { place, .. } | Operand::Address(place) => place.pointer(),
                    _ => None,
                },
            ));
            registers.extend(action.defined());
        }
    }
    registers
}

fn uses_in(program: &ir::Program, id: BodyId) -> OfBody<'_> {
    let (body, mut uses) = (&program.bodies[id], Vec::new());
    let word = Some(program.unit.pointer_size.into());
    for action in body.actions() {
        let inputs = action.inputs();
        for operand in inputs.iter().copied().chain(action.written()) {
            if let Operand::Memory { place, .. } | Operand::Address(place) = operand {
                uses.extend(place.pointer().map(|base| (base, Use::Base(place))));
            }
        }
        if let Action::Assign { target: Operand::Register(to), value: Operand::Address(place) } =
            action
        {
            uses.extend(place.pointer().map(|base| (base, Use::Move(*to))));
        }
        for (index, operand) in inputs.into_iter().enumerate() {
            if let &Operand::Register(register) = operand
                && program.types[body.registers[register].ty].size == word
            {
                uses.extend(use_as_input(program, action, index).map(|used| (register, used)));
            }
        }
    }
    uses.sort_by_key(|it| it.0);
    let (registers, uses) = uses.into_iter().unzip();
    OfBody { registers, uses, untyped: in_merged_code(program, id) }
}

fn use_as_input<'p>(program: &ir::Program, action: &Action, index: usize) -> Option<Use<'p>> {
    Some(match action {
        Action::Assign { target: Operand::Register(to), .. } | Action::Phi { result: to, .. } => {
            Use::Copy(*to)
        }
        Action::Assign { target: Operand::Memory { place, .. }, .. } => Use::As(place.ty),
        Action::Compute { operator, result, .. } => match operator {
            Operator::Compare | Operator::PointerDifference => return None,
            Operator::PointerAdd if index > 0 => return None,
            Operator::Convert | Operator::Select => Use::Copy(*result),
            _ => Use::Move(*result),
        },
        Action::Call(call) => {
            let ir::Callee::Direct(symbol) = call.callee else { return Some(Use::Other) };
            let Some(id) = program.symbols[symbol].body() else { return Some(Use::Other) };
            match program.bodies[id].parameters.get(index) {
                Some(&ir::Parameter::Register(to)) => Use::Pass(id, to),
                Some(&other) => Use::As(type_of(&program.bodies[id], other)),
                None => Use::Other,
            }
        }
        Action::Return { .. } => Use::Return,
        _ => Use::Other,
    })
}
