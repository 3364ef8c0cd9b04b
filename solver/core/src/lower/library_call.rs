//! Lowers a call of a function without IR: its model in place, or else unknown code.

use lfcpa_protocol::ir;

use super::Lowering;
use super::builder::{Builder, Value};
use super::typed::Origins;

#[derive(Clone, Copy, Default)]
pub(super) struct Argument<'p> {
    pub value: Value,
    pub constant: Option<i64>,
    pub literal: Option<&'p [u8]>,
    /// It is a multiple of this, unless that is 0.
    pub factor: u64,
    pub origins: Origins,
}

impl Lowering<'_, '_> {
    /// Whether the symbol's code is outside the IR.
    pub fn is_external(&self, symbol: ir::SymbolId) -> bool {
        let function = self.model.program.symbols[symbol].as_function();
        function.is_none_or(|function| function.body.is_none() && function.resolver.is_none())
    }
}

impl Builder<'_, '_, '_> {
    /// Returns the result.
    pub fn call_external(&mut self, symbol: ir::SymbolId, arguments: &[Argument]) -> Value {
        if let Some(model) = self.shared.models[symbol] {
            return self.expand(model, arguments);
        }
        self.call_unmodelled(symbol, arguments)
    }

    pub fn call_unmodelled(&mut self, symbol: ir::SymbolId, arguments: &[Argument]) -> Value {
        let mut values: Vec<_> = arguments.iter().map(|argument| argument.value).collect();
        let declared = &self.shared.model.program.symbols[symbol];
        if declared.as_function().is_some_and(|function| function.arithmetic) {
            values.push(self.number());
            return self.moved(&values, self.arithmetic());
        }
        // Other calling conventions have their own, such as `__builtin_ms_va_start`.
        if declared.name.ends_with("_va_start") {
            values.push(self.varargs.map(|area| self.base(area)));
        }
        self.shared.model.unmodelled.push(symbol);
        self.run_unknown_code(&values)
    }
}
