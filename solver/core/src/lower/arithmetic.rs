//! Lowers pointer and integer arithmetic.

use lfcpa_protocol::ir::{self, Operand, Operator};
use num_integer::gcd;
use smallvec::SmallVec;

use super::body::BodyLowering;
use super::builder::Value;
use super::place::{Steps, may_be_address};
use crate::model::{Check, ObjectId, PathId, Step};

/// How many definitions deep an integer is followed; beyond that nothing is assumed of it.
const DEPTH: u32 = 6;

/// The same for the arguments of a PHI, and how many of them are looked at.
const CHOICE_DEPTH: u32 = 2;
const MOST_CHOICES: usize = 8;

/// What the definitions within the function show about an integer.
#[derive(Clone, Copy)]
struct Integer {
    constant: Option<i64>,
    /// It is a multiple of this.
    factor: u64,
    /// It is a sum with a variable that is added, and with one that is subtracted.
    adds: bool,
    subtracts: bool,
    /// The constant part of the sum.
    term: i64,
    /// It is computed from a pointer's bits.
    from_pointer: bool,
    /// It is a pointer plus a constant.
    whole_pointer: bool,
    /// It is a sum with a constant that may be a fixed address.
    from_fixed_address: bool,
}

impl Integer {
    const ANY: Self = Self {
        constant: None,
        factor: 1,
        adds: true,
        subtracts: false,
        term: 0,
        from_pointer: false,
        whole_pointer: false,
        from_fixed_address: false,
    };
    const POINTER: Self = Self { from_pointer: true, whole_pointer: true, ..Self::ANY };

    fn constant(value: i64) -> Self {
        Self {
            constant: Some(value),
            factor: value.unsigned_abs(),
            adds: value > 0,
            term: value,
            from_fixed_address: may_be_address(value),
            ..Self::ANY
        }
    }

    fn negate(self) -> Self {
        match self.constant {
            Some(value) => Self::constant(value.wrapping_neg()),
            None => Self {
                factor: self.factor,
                adds: self.subtracts,
                subtracts: self.adds,
                term: self.term.wrapping_neg(),
                from_pointer: self.from_pointer,
                ..Self::ANY
            },
        }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            constant: None,
            factor: gcd(self.factor, other.factor),
            adds: self.adds || other.adds,
            subtracts: self.subtracts || other.subtracts,
            term: self.term.saturating_add(other.term),
            from_pointer: self.from_pointer || other.from_pointer,
            whole_pointer: self.whole_pointer && other.constant.is_some(),
            from_fixed_address: self.from_fixed_address || other.from_fixed_address,
        }
    }

    fn times(self, other: Self) -> Self {
        let signed =
            if other.constant.is_some_and(|value| value < 0) { self.negate() } else { self };
        Self {
            factor: self.factor.checked_mul(other.factor).unwrap_or(1),
            adds: signed.adds,
            subtracts: signed.subtracts || other.subtracts,
            term: self.term.saturating_mul(other.constant.unwrap_or(0)),
            from_pointer: self.from_pointer || other.from_pointer,
            ..Self::ANY
        }
    }

    /// One of several values.
    fn or(self, other: Self) -> Self {
        let is_backward = self.goes_back() || other.goes_back();
        Self {
            adds: !is_backward,
            subtracts: is_backward,
            from_pointer: self.from_pointer || other.from_pointer,
            ..Self::ANY
        }
    }

    /// As an offset, whether it may lead back out of an array. `n - 1`, and in bytes `n - i`, are too
    /// common as an index for that; a header that is found by bytes is caught by [`Step::View`].
    fn goes_back(self) -> bool {
        let goes_far_back = self.term < 0 && self.term.unsigned_abs() > self.factor;
        match self.adds {
            true => self.factor > 1 && (self.subtracts || goes_far_back),
            false => self.subtracts || self.term < 0,
        }
    }
}

impl BodyLowering<'_, '_, '_> {
    pub fn constant(&self, operand: &Operand) -> Option<i64> {
        self.integer(operand, DEPTH).constant
    }

    /// A number that divides the operand.
    pub fn factor(&self, operand: &Operand) -> u64 {
        self.integer(operand, DEPTH).factor
    }

    fn integer(&self, operand: &Operand, depth: u32) -> Integer {
        let register = match operand {
            Operand::Integer { value, ty } => {
                return Integer::constant(self.as_offset(*value, *ty));
            }
            Operand::Address(_) => return Integer::POINTER,
            Operand::Register(register) => *register,
            _ => return Integer::ANY,
        };
        let ty = self.body.registers[register].ty;
        if self.out.is_pointer(ty) {
            return Integer::POINTER;
        }
        let (operator, operands) = match self.definitions[register] {
            _ if depth == 0 => return Integer::ANY,
            Some(ir::Action::Assign { value, .. }) => return self.integer(value, depth - 1),
            Some(ir::Action::Compute { operator, operands, .. }) => (*operator, &operands[..]),
            Some(ir::Action::Phi { arguments, .. }) => {
                let values = arguments.iter().take(MOST_CHOICES).map(|(_, value)| value);
                let values = values.map(|value| self.integer(value, (depth - 1).min(CHOICE_DEPTH)));
                return values.fold(Integer::ANY, Integer::or);
            }
            _ => return Integer::ANY,
        };
        let of = |operand| self.integer(operand, depth - 1);
        match (operator, operands) {
            (Operator::Convert, [from]) => {
                let (integer, (from_size, size)) =
                    (of(from), (self.size_of(from), self.out.size_of(ty)));
                // The IR has no signedness, so only a constant below the sign bit surely survives.
                let survives = |value: i64| {
                    from_size == size || (0..1 << (8 * from_size.clamp(1, 7) - 1)).contains(&value)
                };
                if size >= from_size && integer.constant.is_none_or(survives) {
                    integer
                } else if size >= from_size {
                    Integer { constant: None, factor: 1, ..integer }
                } else {
                    Integer { from_pointer: integer.from_pointer, ..Integer::ANY }
                }
            }
            (Operator::Negate, [a]) if self.out.size_of(ty) >= self.out.word() => of(a).negate(),
            (Operator::Negate, [a]) => Integer { constant: None, ..of(a).negate() },
            (Operator::Add, [a, b]) => of(a).plus(of(b)),
            (Operator::Subtract, [a, b]) => of(a).plus(of(b).negate()),
            (Operator::Multiply, [a, b]) => of(a).times(of(b)),
            (Operator::ShiftLeft, [a, Operand::Integer { value: bits @ 0..32, .. }]) => {
                of(a).times(Integer::constant(1 << bits))
            }
            (Operator::Compare | Operator::PointerDifference, _) => Integer::ANY,
            (Operator::Select, [a, b]) => of(a).or(of(b)),
            // It may be `~i`, which is how GCC writes `-i - 1`.
            (Operator::Other, [a]) => Integer { constant: None, factor: 1, ..of(a).negate() },
            _ => Integer {
                from_pointer: operands.iter().take(3).any(|operand| of(operand).from_pointer),
                ..Integer::ANY
            },
        }
    }

    /// An unsigned constant of pointer size wraps around when added, so it counts as signed.
    fn as_offset(&self, value: i64, ty: ir::TypeId) -> i64 {
        if self.out.word() == 4 && self.out.size_of(ty) == 4 {
            (value as i32).into()
        } else {
            value
        }
    }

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
            (Operator::Compare | Operator::PointerDifference, _) => {}
            (Operator::PointerAdd, [pointer, offset]) => {
                self.lower_pointer_add(result, pointer, offset)
            }
            (Operator::Convert, [from]) if self.out.is_pointer(ty) => {
                let integer = self.integer(from, DEPTH);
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
                self.out.assign(to, &[bits, fixed, made], PathId::EMPTY);
            }
            (Operator::Convert | Operator::Select, _) => {
                let from: SmallVec<[Value; 3]> =
                    operands.iter().map(|operand| self.value(operand)).chain([number]).collect();
                self.out.assign(to, &from, PathId::EMPTY);
            }
            (Operator::Add | Operator::Subtract, [from, Operand::Integer { value, ty }])
                if self.size_of(from) >= self.out.word()
                    && self.integer(from, DEPTH).whole_pointer =>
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
                    let path = self.out.path(&[Step::Roam(1)]);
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
    /// made from a pointer, or if the pointer is a constant.
    fn lower_pointer_add(&mut self, result: ir::RegisterId, pointer: &Operand, offset: &Operand) {
        let integer = self.integer(offset, DEPTH);
        let path = match integer {
            Integer { constant: Some(0), .. } => PathId::EMPTY,
            Integer { constant: Some(bytes), .. } => self.out.path(&[Step::Offset(bytes)]),
            Integer { factor, .. } if integer.goes_back() => {
                self.out.path(&[Step::Roam(factor.max(1))])
            }
            Integer { factor, .. } => self.out.path(&[Step::Index(factor.max(1))]),
        };
        let steps = Steps::from_slice(self.out.shared.model.paths.steps(path));
        let base = self.value(pointer).map(|base| self.out.or_pools(base, &steps));
        if integer.from_pointer || self.is_constant_pointer(pointer) {
            let offset = self.value(offset);
            let made = self.out.reassembled(offset.filter(|_| self.is_constant_pointer(pointer)));
            let offset = self.out.anywhere_in(offset);
            let from = [self.out.moved(&[base], path), offset, made];
            self.out.assign(self.register(result), &from, PathId::EMPTY);
        } else {
            self.out.assign(self.register(result), &[base], path);
        }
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
