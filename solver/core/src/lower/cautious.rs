//! What the model for feedback adds, so that it follows an address only while that stays a pointer.
//!
//! An object is *exposed* once the program takes its address for anything else, or hands it to code
//! without IR. Unknown code then has it, at all times. In turn, every value that is no pointer holds
//! `unknown`, so a pointer that is made of one does too.

use lfcpa_protocol::ir::{self, Action, Operand};
use rustc_hash::FxHashSet;

use super::body::BodyLowering;
use super::builder::{Builder, Value};
use super::library_call::Argument;
use super::place::Steps;
use crate::feedback::library;
use crate::model::{Access, ObjectId, PathId, Point, Step, VarId};

/// What is wrong with a statement that would be harmless, but for what its operands point to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Doubt {
    /// It compares or subtracts pointers into different objects.
    TwoObjects,
    /// It adds an offset to a pointer that has no object.
    NoBase,
    /// It adds an offset that may be an address.
    AddressAsOffset,
    /// It calls a function of another type.
    Mismatch,
}

pub(crate) type Doubts = FxHashSet<(Point, Doubt)>;

impl Builder<'_, '_, '_> {
    fn give_away(&mut self, values: &[Value]) {
        let value = self.either(values);
        self.keep_in(ObjectId::UNKNOWN, value);
    }

    /// Puts `unknown` in each part of a static variable that is no pointer.
    pub fn initialize_numbers(&mut self, object: ObjectId, ty: ir::TypeId) {
        let (types, unknown) = (&self.shared.model.program.types, self.base(ObjectId::UNKNOWN));
        let mut pending = vec![(ty, Steps::new())];
        while let Some((ty, steps)) = pending.pop() {
            let after = |more: &[Step]| Steps::from_iter(steps.iter().chain(more).copied());
            match &types[ty].shape {
                ir::Shape::Pointer { .. } => {}
                &ir::Shape::Array { element } => {
                    let stride = types[element].size.unwrap_or(1).max(1);
                    pending.push((
                        element,
                        after(&[Step::Enter(types[ty].size), Step::Index(stride)]),
                    ));
                }
                ir::Shape::Record { members } => pending.extend(
                    members.iter().map(|it| (it.ty, after(&[Step::Member(it.offset as i64)]))),
                ),
                ir::Shape::Scalar => {
                    let access = Access { path: self.path(&steps), size: self.size_of(ty) };
                    self.initialize(object, access, Some(unknown));
                }
            }
        }
    }

    /// A function on strings, or one that compares or searches, takes all that it reads for numbers.
    pub fn expose_what_is_read(&mut self, function: ir::SymbolId, arguments: &[Argument]) {
        if library::looks_at_bytes(&self.shared.model.program.symbols[function]) {
            for pointer in arguments.iter().filter(|it| !it.is_number) {
                let bytes = self.load(pointer.value, Access::of_size(Access::TO_END));
                self.give_away(&[bytes]);
            }
        }
    }
}

impl BodyLowering<'_, '_, '_> {
    pub fn has(&self, doubt: Doubt) -> bool {
        self.out.shared.doubts.is_some_and(|doubts| doubts.contains(&(self.point, doubt)))
    }

    fn holds_number(&self, register: ir::RegisterId) -> bool {
        !self.out.is_pointer(self.body.registers[register].ty)
    }

    /// Adds `unknown` to the value of an operand that is neither a pointer nor a null word.
    pub fn or_any_number(&mut self, operand: &Operand, value: Value) -> Value {
        let is_number = match operand {
            &Operand::Register(register) => self.holds_number(register),
            Operand::Integer { value, .. } => {
                *value != 0 || self.size_of(operand) < self.out.word()
            }
            Operand::Constant { .. } => true,
            Operand::Address(place) => matches!(place.base, ir::Base::Absolute(_)),
            Operand::Zero { .. } | Operand::Memory { .. } => false,
        };
        if !is_number || !self.out.shared.is_cautious {
            return value;
        }
        let unknown = self.out.base(ObjectId::UNKNOWN);
        self.out.either(&[value, Some(unknown)])
    }

    /// Keeps all registers, since doubts are found in their sets.
    pub fn enter_with_caution(&mut self) {
        for register in self.body.registers.keys() {
            let variable = self.register(register);
            self.out.shared.pruner.keep(variable);
        }
        let parameters = self.body.parameters.iter().filter_map(|parameter| match *parameter {
            ir::Parameter::Register(register) => Some(register),
            _ => None,
        });
        self.expose_numbers(parameters);
    }

    fn expose_numbers(&mut self, registers: impl Iterator<Item = ir::RegisterId>) {
        let numbers = registers.filter(|&it| self.holds_number(it));
        let values = Vec::from_iter(numbers.map(|it| Some(self.register(it))));
        self.out.give_away(&values);
    }

    /// Exposes what the statement, which is already lowered, has taken for a number.
    pub fn follow_with_caution(&mut self, action: &Action) {
        let is_number =
            |it: &Operand| matches!(*it, Operand::Register(it) if self.holds_number(it));
        match action {
            Action::Phi { .. } => {}
            Action::Test { pointers } if self.has(Doubt::TwoObjects) => {
                let values = Vec::from_iter(pointers.iter().map(|&it| Some(self.register(it))));
                self.out.give_away(&values);
            }
            Action::Assign { target: Operand::Register(result), value: Operand::Address(_) } => {
                if let sum @ Some(_) = self.doubted_sum() {
                    self.out.assign(self.register(*result), &[sum], PathId::SCRAMBLE);
                }
                self.expose_numbers(action.defined());
            }
            Action::Compute { operands, .. } if operands.iter().all(is_number) => {}
            Action::Compute { result, operator, operands } if self.has(Doubt::TwoObjects) => {
                let values = Vec::from_iter(operands.iter().map(|it| self.value(it)));
                self.out.give_away(&values);
                // From null, the difference is all of an address.
                if *operator == ir::Operator::PointerDifference
                    && !self.distances.leads_elsewhere(*result)
                {
                    self.out.assign(self.register(*result), &values, PathId::SCRAMBLE);
                }
            }
            _ => self.expose_numbers(action.defined()),
        }
    }

    /// Where else the sum of a pointer and an offset may point. The literals stand for all that is
    /// exposed.
    pub fn doubted_sum(&mut self) -> Value {
        let object = match self.has(Doubt::NoBase) {
            true => Some(ObjectId::UNKNOWN),
            false => self.has(Doubt::AddressAsOffset).then_some(ObjectId::STRINGS),
        };
        object.map(|object| self.out.base(object))
    }

    /// Unknown code takes the place of a mismatched call, and gets the callee too.
    pub fn lower_mismatched_call(&mut self, call: &ir::Call, callee: VarId) {
        let mut values = Vec::from_iter(call.arguments.iter().map(|it| self.value(it)));
        values.push(Some(callee));
        let result = self.out.run_unknown_code(&values);
        call.result.iter().for_each(|target| self.put(target, result));
    }
}
