//! What hardware calls: the reset handler, and the interrupt handlers at any time.

use lfcpa_protocol::ir;

use crate::lower::builder::{Builder, Value};
use crate::model::{Call, Callee, Slots};

/// A table that starts with the top of the stack and the reset handler, as on a Cortex-M.
pub(super) struct VectorTable {
    pub symbol: ir::SymbolId,
    pub reset: ir::BodyId,
    /// The other functions that it names.
    pub handlers: Vec<ir::SymbolId>,
}

impl VectorTable {
    /// `None` unless there is exactly one.
    pub fn of(program: &ir::Program) -> Option<Self> {
        let mut tables = program.symbols.keys().filter_map(|symbol| Self::at(program, symbol));
        let first = program.is_firmware().then(|| tables.next())?;
        first.filter(|_| tables.next().is_none())
    }

    fn at(program: &ir::Program, symbol: ir::SymbolId) -> Option<Self> {
        let ir::SymbolKind::Variable(variable) = &program.symbols[symbol].kind else { return None };
        let function = |initial: &ir::Initial| match &initial.value {
            ir::Operand::Address(place) => match place.base {
                ir::Base::Symbol(it) => program.symbols[it].as_function().map(|_| it),
                _ => None,
            },
            _ => None,
        };
        let at = |offset| variable.initializer.iter().find(|it| it.offset == offset);
        let body = |initial| program.symbols[function(initial)?].body();
        let (stack, reset) = (at(0)?, at(program.unit.pointer_size.into())?);
        let section = &program.names[variable.section?].to_lowercase();
        let is_table =
            ["vec", "isr"].iter().any(|it| section.contains(it)) && body(stack).is_none();
        let others = variable.initializer.iter().filter(|it| it.offset > reset.offset);
        let handlers = others.filter_map(function).collect();
        Some(Self { symbol, reset: body(reset).filter(|_| is_table)?, handlers })
    }
}

impl Builder<'_, '_, '_> {
    /// On bare metal, a handler is any function that has reached unknown code: hardware finds it in
    /// memory, or through a table in assembly.
    pub(super) fn enable_interrupts(&mut self, table: Option<&VectorTable>, exported: &[Value]) {
        let program = self.shared.model.program;
        let bodies = program.control.iter().flat_map(|control| &control.bodies);
        let marked =
            bodies.filter(|it| it.1.is_interrupt_handler).map(|it| program.bodies[it.0].symbol);
        let listed = table.iter().flat_map(|table| &table.handlers).copied();
        let mut handlers = Vec::from_iter(listed.chain(marked));
        handlers.sort_unstable();
        handlers.dedup();
        for handler in handlers {
            let code = self.address(self.shared.model.symbol_object(handler));
            let unknown = self.raw_unknown();
            let arguments = Slots::from_elem(unknown, self.shared.most_declared_words);
            let call = Call { concurrent: true, ..self.call(Callee::Indirect(code), arguments, 0) };
            self.optionally(|out| out.emit_call(call));
        }
        if program.is_firmware() {
            let exported = self.either(exported);
            self.keep_in(crate::model::ObjectId::UNKNOWN, exported);
            self.spawn_unknown_code();
        }
    }
}
