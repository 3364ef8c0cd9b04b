//! What the definitions within a function show about its integers, however long their chains are.

use lfcpa_protocol::ir::{self, Operand, Operator};
use num_integer::gcd;

use super::body::BodyLowering;
use super::place::may_be_address;
use crate::graph::postorder;

/// What the definitions within the function show about an integer.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Integer {
    pub constant: Option<i64>,
    /// It is a multiple of this.
    pub factor: u64,
    /// It is a sum with a variable that is added, and with one that is subtracted.
    adds: bool,
    subtracts: bool,
    /// The constant part of the sum.
    term: i64,
    /// It is computed from a pointer's bits.
    pub from_pointer: bool,
    /// It is a pointer plus a constant.
    pub whole_pointer: bool,
    /// It may be how far one object lies from another.
    pub is_distance: bool,
    /// It is a sum with a constant that may be a fixed address.
    pub from_fixed_address: bool,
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
        is_distance: false,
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
                is_distance: self.is_distance,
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
            is_distance: self.is_distance || other.is_distance,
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
            is_distance: self.is_distance || other.is_distance,
            ..Self::ANY
        }
    }

    /// One of several values. Only flags are left, and none is ever cleared, so a loop converges.
    fn or(self, other: Self) -> Self {
        let is_backward = self.goes_back() || other.goes_back();
        Self {
            adds: !is_backward,
            subtracts: is_backward,
            from_pointer: self.from_pointer || other.from_pointer,
            is_distance: self.is_distance || other.is_distance,
            ..Self::ANY
        }
    }

    /// As an offset, whether it may lead back out of an array. `n - 1`, and in bytes `n - i`, are too
    /// common as an index for that; a header that is found by bytes is caught by [`Step::View`].
    pub fn goes_back(self) -> bool {
        let goes_far_back = self.term < 0 && self.term.unsigned_abs() > self.factor;
        match self.adds {
            true => self.factor > 1 && (self.subtracts || goes_far_back),
            false => self.subtracts || self.term < 0,
        }
    }
}

impl Default for Integer {
    fn default() -> Self {
        Self::ANY
    }
}

impl BodyLowering<'_, '_, '_> {
    /// Fills `integers`. Each definition comes before its uses but for those in PHIs, so the passes
    /// end once no PHI changes.
    pub fn find_integers(&mut self) {
        let body = self.body;
        let successors = |block: u32| {
            let block = &body.blocks[ir::BlockId::from_u32(block)];
            block.successors.iter().chain(&block.abnormal_successors).map(|it| it.as_u32())
        };
        let order = postorder(body.blocks.len(), [0], successors);
        let blocks = order.iter().rev().map(|&block| &body.blocks[ir::BlockId::from_u32(block)]);
        let actions = blocks.flat_map(|block| &block.statements).map(|it| &it.action);
        let defined = actions.flat_map(|action| action.defined().map(move |it| (it, action)));
        let defined: Vec<_> =
            defined.filter(|&(it, _)| !self.out.is_pointer(body.registers[it].ty)).collect();
        let phis = || defined.iter().filter(|it| matches!(it.1, ir::Action::Phi { .. }));
        loop {
            for &(register, action) in &defined {
                self.integers[register] = self.defined_by(register, action);
            }
            if phis().all(|&(it, action)| self.integers[it] == self.defined_by(it, action)) {
                return;
            }
        }
    }

    pub fn constant(&self, operand: &Operand) -> Option<i64> {
        self.integer(operand).constant
    }

    /// A number that divides the operand.
    pub fn factor(&self, operand: &Operand) -> u64 {
        self.integer(operand).factor
    }

    pub fn integer(&self, operand: &Operand) -> Integer {
        match *operand {
            Operand::Integer { value, ty } => Integer::constant(self.as_offset(value, ty)),
            Operand::Address(_) => Integer::POINTER,
            Operand::Register(it) if self.out.is_pointer(self.body.registers[it].ty) => {
                Integer::POINTER
            }
            Operand::Register(register) => self.integers[register],
            _ => Integer::ANY,
        }
    }

    fn defined_by(&self, register: ir::RegisterId, action: &ir::Action) -> Integer {
        let (ty, of) = (self.body.registers[register].ty, |operand| self.integer(operand));
        let (operator, operands) = match action {
            ir::Action::Assign { value, .. } => return of(value),
            ir::Action::Compute { operator, operands, .. } => (*operator, &operands[..]),
            ir::Action::Phi { arguments, .. } => {
                let values = arguments.iter().map(|(_, value)| of(value));
                return values.fold(self.integers[register], Integer::or);
            }
            _ => return Integer::ANY,
        };
        let blurred = |from: Integer| Integer {
            from_pointer: from.from_pointer,
            is_distance: from.is_distance,
            ..Integer::ANY
        };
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
                    blurred(integer)
                }
            }
            (Operator::Negate, [a]) if self.out.size_of(ty) >= self.out.word() => of(a).negate(),
            (Operator::Negate, [a]) => Integer { constant: None, ..of(a).negate() },
            (Operator::Add, [a, b]) => of(a).plus(of(b)),
            (Operator::Subtract, [a, b]) if of(a).whole_pointer && of(b).whole_pointer => {
                Integer { is_distance: true, ..of(a).plus(of(b).negate()) }
            }
            (Operator::PointerDifference, _) if self.distances.leads_elsewhere(register) => {
                Integer { from_pointer: true, is_distance: true, ..Integer::ANY }
            }
            (Operator::Subtract, [a, b]) => of(a).plus(of(b).negate()),
            (Operator::Multiply, [a, b]) => of(a).times(of(b)),
            (Operator::ShiftLeft, [a, Operand::Integer { value: bits @ 0..32, .. }]) => {
                of(a).times(Integer::constant(1 << bits))
            }
            (Operator::Compare | Operator::PointerDifference, _) => Integer::ANY,
            (Operator::Select, [a, b]) => of(a).or(of(b)),
            // It may be `~i`, which is how GCC writes `-i - 1`.
            (Operator::Other, [a]) => Integer { constant: None, factor: 1, ..of(a).negate() },
            _ => blurred(operands.iter().map(of).fold(Integer::ANY, Integer::or)),
        }
    }

    /// An unsigned constant of pointer size wraps around when added, so it counts as signed.
    pub fn as_offset(&self, value: i64, ty: ir::TypeId) -> i64 {
        if self.out.word() == 4 && self.out.size_of(ty) == 4 {
            (value as i32).into()
        } else {
            value
        }
    }
}
