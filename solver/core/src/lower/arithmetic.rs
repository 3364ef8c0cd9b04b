//! Lowers pointer and integer arithmetic.

use lfcpa_protocol::ir::{self, Operand, Operator};
use smallvec::SmallVec;

use super::body::BodyLowering;
use super::builder::Value;
use super::integers::Integer;
use super::place::Steps;
use crate::model::{Check, ObjectId, PathId, Step};

impl BodyLowering<'_, '_, '_> {
    pub fn lower_compute(
        &mut self,
        result: ir::RegisterId,
        operator: Operator,
        operands: &[Operand],
    ) {
        let (to, ty) = (self.register(result), self.body.registers[result].ty);
        let is_floating = |ty| self.program().type_traits(ty).is_floating;
        let is_float = is_floating(ty) && self.out.size_of(ty) <= self.out.word();
        let takes_apart =
            self.out.size_of(ty) < self.out.word() || is_float && operator == Operator::Other;
        if takes_apart && operator != Operator::Compare && self.out.shared.number.is_some() {
            for operand in operands {
                if !self.is_float(operand) && self.size_of(operand) >= self.out.word() {
                    let whole = self.value(operand);
                    self.out.expose(whole);
                }
            }
            if self.out.types().is_some() {
                return;
            }
        }
        let number = if self.may_assemble(operator, operands) { self.out.number() } else { None };
        match (operator, operands) {
            (Operator::PointerDifference, [minuend, _])
                if self.distances.leads_elsewhere(result) =>
            {
                let from = self.value(minuend);
                self.out.assign(to, &[from], self.out.arithmetic());
            }
            (Operator::Compare | Operator::PointerDifference, _) => {}
            (Operator::PointerAdd, [pointer, offset]) => {
                self.lower_pointer_add(result, pointer, offset)
            }
            (Operator::Convert, [from]) if self.out.is_pointer(ty) => {
                let integer = self.integer(from);
                // An integer of unknown descent may be any number, and so no address at all.
                let fixed = match integer {
                    Integer { from_pointer: true, .. } => None,
                    Integer { from_fixed_address: true, .. } => Some(ObjectId::UNKNOWN),
                    _ => Some(ObjectId::NULL),
                };
                let mut bits = self.value(from);
                let mut made = None;
                if !integer.whole_pointer && self.out.shared.number.is_some() {
                    made = self.out.reassembled(bits);
                    bits = self.out.checked(bits, Check::Raw);
                }
                let fixed = match fixed {
                    Some(ObjectId::UNKNOWN) => self.out.raw_unknown(),
                    other => other.map(|object| self.out.base(object)),
                };
                let pools = self.out.pools_around(bits.filter(|_| !integer.whole_pointer));
                self.out.assign(to, &[bits, fixed, made, pools], PathId::EMPTY);
            }
            (Operator::Convert | Operator::Select, _) => {
                let from: SmallVec<[Value; 3]> =
                    operands.iter().map(|operand| self.value(operand)).chain([number]).collect();
                self.out.assign(to, &from, PathId::EMPTY);
            }
            (Operator::Add | Operator::Subtract, [from, Operand::Integer { value, ty }])
                if self.size_of(from) >= self.out.word() && self.integer(from).whole_pointer =>
            {
                let offset = self.as_offset(*value, *ty);
                let offset = if operator == Operator::Add { offset } else { offset.wrapping_neg() };
                let steps = [Step::Offset(offset)];
                let from = self.value(from).map(|from| self.out.or_pools(from, &steps));
                let path = self.out.path(&steps);
                self.out.assign(to, &[from], path);
            }
            _ => {
                let variable =
                    operands.iter().filter(|operand| !matches!(operand, Operand::Integer { .. }));
                let from: SmallVec<[Value; 3]> =
                    variable.map(|operand| self.value(operand)).chain([number]).collect();
                let holds_words = self.out.is_pointer(ty) || self.out.size_of(ty) > self.out.word();
                if holds_words {
                    // Unlike `Scramble`, this keeps null: a vector of pointers may hold it.
                    let steps = [Step::Roam(1), Step::Check(Check::Cast)];
                    // To take a pointer out of a vector of integers is to cast it.
                    let is_cast = self.out.is_pointer(ty) && self.out.types().is_some();
                    let path = self.out.path(&steps[..if is_cast { 2 } else { 1 }]);
                    self.out.assign(to, &from, path);
                } else {
                    let masks = operator == Operator::Other
                        && matches!(operands, [_, Operand::Integer { .. }])
                        && self.out.types().is_some();
                    self.out.assign(
                        to,
                        &from,
                        if masks { PathId::MASK } else { self.out.arithmetic() },
                    );
                }
            }
        }
    }

    fn is_float(&self, operand: &Operand) -> bool {
        matches!(*operand, Operand::Register(register)
            if self.program().type_traits(self.body.registers[register].ty).is_floating)
    }

    /// Whether the result may be an address that is made of parts which carry nothing.
    fn may_assemble(&self, operator: Operator, operands: &[Operand]) -> bool {
        let is_narrow = |operand| self.size_of(operand) < self.out.word();
        let is_variable = |operand: &Operand| matches!(operand, Operand::Register(_));
        match operator {
            Operator::ShiftLeft | Operator::Multiply => true,
            Operator::Other => operands.iter().any(|it| {
                self.is_float(it) || is_variable(it) && is_narrow(it) && operands.len() > 1
            }),
            _ => false,
        }
    }

    /// The result points into the pointer's object, and into the offset's only if that is visibly
    /// made from a pointer, is kept where the pointer points, or if the pointer is a constant.
    fn lower_pointer_add(&mut self, result: ir::RegisterId, pointer: &Operand, offset: &Operand) {
        let integer = self.integer(offset);
        let path = match integer {
            Integer { constant: Some(0), .. } => PathId::EMPTY,
            // Unoptimised, a constructor computes its vtable's address. That is no walk through the table.
            Integer { constant: Some(bytes), .. } if self.is_vtable(pointer) => {
                self.out.path(&[Step::Member(bytes)])
            }
            Integer { constant: Some(bytes), .. } => self.out.path(&[Step::Offset(bytes)]),
            Integer { factor, .. } if integer.goes_back() => {
                self.out.path(&[Step::Roam(factor.max(1))])
            }
            Integer { factor, .. } => self.out.path(&[Step::Index(factor.max(1))]),
        };
        let steps = Steps::from_slice(self.out.shared.model.paths.steps(path));
        let base = self.value(pointer).map(|base| self.out.or_pools(base, &steps));
        let elsewhere = self.doubted_sum();
        let base = self.out.either(&[base, elsewhere]);
        let kept_in = self.self_relative_cell(pointer, offset);
        if integer.from_pointer || kept_in.is_some() || self.is_constant_pointer(pointer) {
            let offset = self.value(offset);
            let made = match kept_in {
                Some(size) if self.out.is_narrow(size) => self.out.exposed(),
                _ => self.out.reassembled(offset.filter(|_| self.is_constant_pointer(pointer))),
            };
            let offset = self.out.anywhere_in(offset);
            let from = [self.out.moved(&[base], path), offset, made];
            self.out.assign(self.register(result), &from, PathId::EMPTY);
        } else {
            self.out.assign(self.register(result), &[base], path);
        }
    }

    fn is_vtable(&self, pointer: &Operand) -> bool {
        let Operand::Address(place) = pointer else { return false };
        matches!(place.base, ir::Base::Symbol(it) if self.program().symbols[it].link_name.starts_with("_ZTV"))
    }

    fn is_constant_pointer(&self, pointer: &Operand) -> bool {
        let value = match pointer {
            Operand::Register(register) => match self.definitions[*register] {
                Some(ir::Action::Assign { value, .. }) => value,
                _ => pointer,
            },
            _ => pointer,
        };
        matches!(value, Operand::Integer { .. })
    }
}
