//! Finds the differences of pointers that lead from one object to another.
//!
//! C gives them no meaning, but two uses are common: `p += new - old` after `realloc`, and a pointer
//! that is kept as its distance from the place that holds it.

use cranelift_entity::EntitySet;
use lfcpa_protocol::ir::{self, Action, Base, Operand, Operator, RegisterId};

use super::Lowering;
use super::body::BodyLowering;
use super::place::size_of_operand;
use crate::library::Effect;

#[derive(Default)]
pub(super) struct Distances(EntitySet<RegisterId>);

impl Distances {
    /// Whether this result of a difference may lead to its minuend's object.
    pub fn leads_elsewhere(&self, difference: RegisterId) -> bool {
        self.0.contains(difference)
    }
}

impl Lowering<'_, '_> {
    /// `realloc` and its like, and the functions that return an untyped pointer and call one of those.
    pub(super) fn find_reallocators(&mut self) {
        let program = self.model.program;
        for (symbol, model) in self.models.iter() {
            if model.is_some_and(|it| it.effects.iter().any(|it| matches!(it, Effect::Inherit(_))))
            {
                self.reallocators.insert(symbol);
            }
        }
        let bodies = program.bodies.iter().filter(|&(id, _)| program.returns_untyped_pointer(id));
        let mut others: Vec<_> = bodies.map(|(_, body)| body).collect();
        loop {
            let calls_one = |body: &mut &ir::Body| body.actions().any(|it| self.reallocates(it));
            let found: Vec<_> = others.extract_if(.., calls_one).map(|body| body.symbol).collect();
            if found.is_empty() {
                return;
            }
            self.reallocators.extend(found);
        }
    }

    fn reallocates(&self, action: &Action) -> bool {
        let callee = action.as_call().map(|call| &call.callee);
        matches!(callee, Some(&ir::Callee::Direct(symbol)) if self.reallocators.contains(symbol))
    }
}

impl<'p> BodyLowering<'_, 'p, '_> {
    pub fn find_distances(&mut self) {
        let stores = self.body.actions().filter_map(|action| match action {
            Action::Assign { target: Operand::Memory { place, .. }, value } => {
                Some((&**place, value))
            }
            _ => None,
        });
        let stores: Vec<_> = stores.collect();
        let is_result =
            |value| self.source(value).is_some_and(|it| self.out.shared.reallocates(it));
        let homes: Vec<_> = stores.iter().filter(|it| is_result(it.1)).map(|it| it.0).collect();
        let is_new_block = |value| match self.source(value) {
            Some(Action::Assign { value: Operand::Memory { place, .. }, .. }) => {
                homes.iter().any(|home| home.path == place.path && is_like(home.base, place.base))
            }
            Some(Action::Phi { arguments, .. }) => arguments.iter().any(|it| is_result(&it.1)),
            _ => is_result(value),
        };
        let mut found = EntitySet::new();
        for (result, new, old) in self.body.actions().filter_map(difference) {
            // The old address may be loaded from the same place, before the call.
            if is_new_block(new) && !is_result(old) {
                found.insert(result);
            }
        }
        for (place, value) in stores {
            if let Some((result, _, from)) = self.source(value).and_then(difference)
                && self.anchor(from) == Some(self.anchor_of_base(place.base))
            {
                found.insert(result);
            }
        }
        self.distances = Distances(found);
    }

    /// The size of the offset in memory, if it was loaded from the record that `pointer` points to.
    /// One that is narrower than a pointer counts only if it is all that is there.
    pub fn self_relative_cell(&self, pointer: &Operand, offset: &Operand) -> Option<u32> {
        let Action::Assign { value: cell @ Operand::Memory { place, .. }, .. } =
            self.source(offset)?
        else {
            return None;
        };
        let size = size_of_operand(self.program(), self.body, cell);
        let is_at_pointer = match self.source(pointer) {
            Some(Action::Assign { value: Operand::Address(address), .. }) => {
                address.moves() == place.moves()
            }
            _ => place.moves().iter().all(|it| matches!(it, ir::Step::Member { offset: 0, .. })),
        };
        let is_wide_enough = size >= self.out.word() || size >= 4 && is_at_pointer;
        (is_wide_enough && self.anchor(pointer)? == self.anchor_of_base(place.base)).then_some(size)
    }

    /// Notes a distance that goes where no addition is seen to use it.
    pub fn note_lost_distances(&mut self, action: &Action) {
        let leaves = match action {
            Action::Assign { target, .. } => matches!(target, Operand::Memory { .. }),
            Action::Call(call) => {
                !matches!(call.callee, ir::Callee::Direct(it) if self.out.shared.is_external(it))
            }
            _ => matches!(action, Action::Return { .. }),
        };
        let is_distance = |value: &&Operand| {
            self.integer(value).is_distance && self.size_of(value) >= self.out.word()
        };
        if leaves && action.inputs().iter().any(is_distance) {
            self.out.shared.model.lost_distances.push(self.point);
        }
    }

    /// The definition behind copies and casts.
    fn source<'a>(&'a self, mut operand: &'a Operand) -> Option<&'p Action> {
        // Only a damaged file has a cycle of copies.
        for _ in 0..self.body.registers.len() {
            let &Operand::Register(register) = operand else { break };
            match self.definitions[register]? {
                Action::Assign { value: value @ Operand::Register(_), .. } => operand = value,
                Action::Compute { operator: Operator::Convert, operands, .. } => {
                    operand = &operands[0]
                }
                action => return Some(action),
            }
        }
        None
    }

    /// The register or the declared object that a pointer is a copy of, or a member of the target of.
    fn anchor<'a>(&'a self, mut pointer: &'a Operand) -> Option<Base> {
        let mut anchor = None;
        for _ in 0..=self.body.registers.len() {
            let base = match pointer {
                &Operand::Register(register) => Base::Pointer(register),
                Operand::Address(place) if place.moves().iter().all(is_plain_member) => place.base,
                _ => return anchor,
            };
            anchor = Some(base);
            let Base::Pointer(register) = base else { break };
            pointer = match self.definitions[register] {
                Some(Action::Assign { value, .. }) => value,
                Some(Action::Compute { operator: Operator::Convert, operands, .. }) => &operands[0],
                _ => break,
            };
        }
        anchor
    }

    fn anchor_of_base(&self, base: Base) -> Base {
        let Base::Pointer(register) = base else { return base };
        self.anchor(&Operand::Register(register)).unwrap_or(base)
    }
}

fn is_like(a: Base, b: Base) -> bool {
    a == b || matches!((a, b), (Base::Pointer(_), Base::Pointer(_)))
}

fn is_plain_member(step: &ir::Step) -> bool {
    matches!(step, ir::Step::Member { extent: ir::Extent::NotArray, .. })
}

/// The result, the minuend and the subtrahend.
fn difference(action: &Action) -> Option<(RegisterId, &Operand, &Operand)> {
    match action {
        Action::Compute { result, operator: Operator::PointerDifference, operands } => {
            Some((*result, operands.first()?, operands.get(1)?))
        }
        _ => None,
    }
}
