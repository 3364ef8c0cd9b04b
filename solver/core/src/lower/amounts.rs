//! What the definitions of an integer show about it as a number of bytes.

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir::{self, Action, BodyId, Operand, Operator, RegisterId};
use num_integer::gcd;
use rustc_hash::FxHashMap;

use super::body::definitions;

/// Every C type for sizes holds such a number, so no conversion or overflow changes it.
const LARGEST: u64 = i32::MAX as u64;

#[derive(Clone, Copy)]
pub(super) struct Amount {
    /// It is not negative, and at most this.
    pub most: Option<u64>,
    /// It is a multiple of this.
    pub factor: u64,
}

impl Amount {
    pub const ANY: Self = Self { most: None, factor: 1 };

    fn new(most: Option<u64>, factor: u64) -> Self {
        Self { most: most.filter(|&most| most <= LARGEST), factor }
    }

    pub fn constant(bytes: u64) -> Self {
        Self::new(Some(bytes), bytes)
    }

    pub fn times(self, other: Self) -> Self {
        let factor = self.factor.checked_mul(other.factor).unwrap_or(1);
        Self::new(self.most.zip(other.most).map(|(a, b)| a * b), factor)
    }

    fn plus(self, other: Self) -> Self {
        Self::new(self.most.zip(other.most).map(|(a, b)| a + b), gcd(self.factor, other.factor))
    }

    pub fn or(self, other: Self) -> Self {
        Self::new(self.most.zip(other.most).map(|(a, b)| a.max(b)), gcd(self.factor, other.factor))
    }

    pub fn is_multiple_of(self, bytes: u64) -> bool {
        bytes > 0 && self.factor.is_multiple_of(bytes)
    }
}

pub(super) struct Amounts<'p> {
    program: &'p ir::Program,
    definitions: FxHashMap<BodyId, SecondaryMap<RegisterId, Option<&'p Action>>>,
}

impl<'p> Amounts<'p> {
    pub fn new(program: &'p ir::Program) -> Self {
        Self { program, definitions: FxHashMap::default() }
    }

    /// `parameters` are those of the body, as far as they are known.
    pub fn of(&mut self, body: BodyId, operand: &Operand, parameters: &[Amount]) -> Amount {
        // Looking at more definitions could take long, and a loop has no end.
        let mut fuel = 32;
        self.evaluate((body, parameters), operand, &mut fuel)
    }

    fn evaluate(
        &mut self,
        frame: (BodyId, &[Amount]),
        operand: &Operand,
        fuel: &mut u32,
    ) -> Amount {
        let (program, (id, parameters)) = (self.program, frame);
        let body = &program.bodies[id];
        let register = match *operand {
            Operand::Integer { value: bytes @ 0.., .. } => return Amount::constant(bytes as u64),
            Operand::Integer { value, .. } => return Amount::new(None, value.unsigned_abs()),
            Operand::Register(register) if *fuel > 0 => register,
            _ => return Amount::ANY,
        };
        *fuel -= 1;
        let definition = self.definitions.entry(id).or_insert_with(|| definitions(body))[register];
        let mut of = |operand| self.evaluate(frame, operand, fuel);
        let amount = match definition {
            Some(Action::Assign { value, .. }) => Some(of(value)),
            Some(Action::Phi { arguments, .. }) => {
                arguments.iter().map(|(_, value)| of(value)).reduce(Amount::or)
            }
            Some(Action::Compute { operator, operands, .. }) => match (operator, &operands[..]) {
                (Operator::Convert | Operator::Select, _) => {
                    operands.iter().map(of).reduce(Amount::or)
                }
                (Operator::Add, [a, b]) => Some(of(a).plus(of(b))),
                (Operator::Subtract, [a, b]) => {
                    Some(Amount::new(None, gcd(of(a).factor, of(b).factor)))
                }
                (Operator::Negate, [a]) => Some(Amount::new(None, of(a).factor)),
                (Operator::Multiply, [a, b]) => Some(of(a).times(of(b))),
                (Operator::ShiftLeft, [a, Operand::Integer { value: bits @ 0..31, .. }]) => {
                    Some(of(a).times(Amount::constant(1 << bits)))
                }
                _ => None,
            },
            Some(_) => None,
            None => {
                let index =
                    body.parameters.iter().position(|&it| it == ir::Parameter::Register(register));
                index.and_then(|index| parameters.get(index).copied())
            }
        };
        let is_wide = program.types[body.registers[register].ty].size >= Some(4);
        amount.filter(|_| is_wide).unwrap_or(Amount::ANY)
    }
}
