//! What each pointer register of a body may point into, however GCC goes on to transform it.
//!
//! A register's set travels with its definition. GCC may run a load earlier than the source does,
//! or on more paths, and then use it in place of another register that it finds equal. A set that
//! holds only at its own statement would then be wrong. So such a definition also gets each object
//! that another register of the body has, and that Andersen's analysis allows it.

use cranelift_entity::SecondaryMap;
use indexmap::IndexSet;
use lfcpa_protocol::ir::{self, Action, Base, Operand, Operator, RegisterId};
use rustc_hash::FxBuildHasher;

use super::library;
use super::reach::{Reach, Values};
use crate::model::Model;

#[derive(Clone)]
pub(super) struct Pointers {
    body: ir::BodyId,
    /// Empty where the model does not follow the register.
    reaches: SecondaryMap<RegisterId, Reach>,
}

/// A base that is the same throughout a call, and a constant offset from it.
type Word = (Base, i64);

/// A definition whose value does not come from the body's other pointers.
struct Root {
    register: RegisterId,
    may_move: bool,
    loads: Option<Word>,
}

impl Pointers {
    pub fn of(values: &mut Values, id: ir::BodyId) -> Self {
        let program = values.model.program;
        let body = &program.bodies[id];
        let mut reaches = SecondaryMap::new();
        for register in body.registers.keys() {
            reaches[register] = values.in_place(id, register);
        }
        let (roots, copies) = definitions(program, body);
        let others: IndexSet<_, FxBuildHasher> =
            roots.iter().map(|root| (root.loads, reaches[root.register].clone())).collect();
        let mut pending = Vec::from_iter(body.registers.keys());
        for root in roots.iter().filter(|root| root.may_move) {
            let (own, bound) = (&mut reaches[root.register], values.anywhere(id, root.register));
            for (loads, other) in &others {
                if *own == bound {
                    break;
                }
                if !root.loads.zip(*loads).is_some_and(|(a, b)| a.0 == b.0 && a.1 != b.1) {
                    own.add(&other.within(&bound));
                }
            }
        }
        while let Some(from) = pending.pop() {
            let reach = reaches[from].clone();
            for &to in &copies[from] {
                if !reaches[to].is_empty() && reaches[to].add(&reach) {
                    pending.push(to);
                }
            }
        }
        Self { body: id, reaches }
    }

    pub fn of_register(&self, register: RegisterId) -> Reach {
        Some(self.reaches[register].clone()).filter(|it| !it.is_empty()).unwrap_or_default()
    }

    pub fn all(&self, model: &Model) -> impl Iterator<Item = (RegisterId, Reach)> {
        let registers = model.program.bodies[self.body].registers.iter();
        let pointers =
            registers.filter(|(_, it)| it.version != 0 && model.program.is_pointer(it.ty));
        pointers.map(|(id, _)| (id, self.of_register(id)))
    }
}

/// The roots, and for each pointer those that are made from it.
fn definitions(
    program: &ir::Program,
    body: &ir::Body,
) -> (Vec<Root>, SecondaryMap<RegisterId, Vec<RegisterId>>) {
    let is_pointer = |register: RegisterId| program.is_pointer(body.registers[register].ty);
    let (mut roots, mut copies) = (Vec::new(), SecondaryMap::<_, Vec<_>>::new());
    // GCC looks through a copy of memory, so then any two loads may be equal.
    let copies_memory = body.actions().any(|action| copies_memory(program, action));
    let first = first_block(body);
    let mut varies = SecondaryMap::new();
    for (_, block) in body.blocks.iter().filter(|&(id, _)| Some(id) != first) {
        let defined = block.statements.iter().flat_map(|statement| statement.action.defined());
        defined.for_each(|register| varies[register] = true);
    }
    for action in body.actions() {
        for register in action.defined() {
            match sources(action)
                .filter(|it| it.iter().chain([&register]).all(|&it| is_pointer(it)))
            {
                Some(sources) => sources.into_iter().for_each(|from| copies[from].push(register)),
                None => {
                    let is_fixed = |word: &Word| !matches!(word.0, Base::Pointer(it) if varies[it]);
                    let loads = loaded_word(action).filter(|it| !copies_memory && is_fixed(it));
                    roots.push(Root { register, may_move: varies[register], loads });
                }
            }
        }
    }
    (roots, copies)
}

/// The block that every call runs first, and once.
fn first_block(body: &ir::Body) -> Option<ir::BlockId> {
    let first = *body.blocks.values().next()?.successors.first()?;
    let mut edges = (body.blocks.values().skip(1))
        .flat_map(|block| block.successors.iter().chain(&block.abnormal_successors));
    edges.all(|&to| to != first).then_some(first)
}

/// The registers whose objects the result points into, if it only copies or moves its operands.
fn sources(action: &Action) -> Option<Vec<RegisterId>> {
    let operands = match action {
        Action::Assign { value: Operand::Memory { .. }, .. } => return None,
        Action::Compute { operator: Operator::PointerAdd, operands, .. } => vec![&operands[0]],
        Action::Compute { operator: Operator::Convert | Operator::Select, .. }
        | Action::Assign { .. }
        | Action::Phi { .. } => action.inputs(),
        _ => return None,
    };
    let register = |operand: &Operand| match operand {
        &Operand::Register(register) => Some(register),
        Operand::Address(place) => place.pointer(),
        _ => None,
    };
    Some(operands.into_iter().filter_map(register).collect())
}

fn loaded_word(action: &Action) -> Option<Word> {
    let Action::Assign { value: Operand::Memory { place, .. }, .. } = action else { return None };
    let offset = |step: &ir::Step| match *step {
        ir::Step::Offset(bytes) => Some(bytes),
        ir::Step::Member { offset, .. } => Some(offset as i64),
        ir::Step::Element { index, size } => index?.checked_mul(size as i64),
        _ => None,
    };
    let sum = place.moves().iter().try_fold(0i64, |sum, step| sum.checked_add(offset(step)?))?;
    Some((place.base, sum))
}

fn copies_memory(program: &ir::Program, action: &Action) -> bool {
    match action {
        Action::Assign { target: Operand::Memory { .. }, value: Operand::Memory { .. } } => true,
        Action::Assign { value: Operand::Memory { place, .. }, .. } => {
            place.size.is_none_or(|size| size > program.unit.pointer_size.into())
        }
        Action::Call(call) => {
            matches!(call.callee, ir::Callee::Direct(it) if library::copies(&program.symbols[it]))
        }
        _ => false,
    }
}
