//! Addresses that are taken apart into narrow integers, floats or text, and put together again.
//!
//! As in ISO TS 6010, such an address is *exposed*, and its parts carry nothing. An integer that may
//! be made of parts holds a stand-in, and a cast of that to a pointer gives any exposed address.

use lfcpa_protocol::ir;

use crate::lower::body::BodyLowering;
use crate::lower::builder::{Builder, Value};
use crate::model::Check;

/// The dot keeps unknown code from it: what that may learn, it learns through its arguments.
const EXPOSED: &str = "address.exposed";

impl Builder<'_, '_, '_> {
    pub fn expose(&mut self, value: Value) {
        if self.shared.model.types.is_some() {
            self.remember(EXPOSED, value);
        }
    }

    /// Anywhere in any exposed object.
    pub fn exposed(&mut self) -> Value {
        let exposed = self.hidden(EXPOSED);
        self.anywhere_in(exposed)
    }

    /// The stand-in. `None` in a program that does not trust types anywhere.
    pub fn number(&mut self) -> Value {
        self.shared.number.map(|number| self.base(number))
    }

    /// The exposed addresses, if the integer may hold the stand-in.
    pub fn reassembled(&mut self, integer: Value) -> Value {
        self.shared.number?;
        let exposed = self.hidden_if(integer, Check::IsNumber, EXPOSED);
        self.anywhere_in(exposed)
    }
}

impl BodyLowering<'_, '_, '_> {
    /// Whether an integer that is stored there may come back as a pointer, with no cast to show it.
    pub fn may_be_read_as_pointer(&self, place: &ir::Place) -> bool {
        self.out.types().is_some_and(|types| {
            place.aliases_any_type()
                || place.size > Some(self.out.word().into())
                || types.is_in_union(types.tag_of(place))
        })
    }

    /// What the operand holds, with the results of arithmetic as the pointers that they may be.
    pub fn value_as_pointer(&mut self, operand: &ir::Operand) -> Value {
        let value = self.value(operand);
        match *operand {
            ir::Operand::Register(it) if !self.out.is_pointer(self.body.registers[it].ty) => {
                self.out.checked(value, Check::Cast)
            }
            _ => value,
        }
    }
}
