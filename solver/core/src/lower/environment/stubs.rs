//! Stand-ins for the functions without a body that a pointer may call.

use lfcpa_protocol::ir;

use crate::lower::builder::Builder;
use crate::lower::library_call::Argument;
use crate::lower::resizing::is_realloc;
use crate::model::{Callee, Slots};

impl Builder<'_, '_, '_> {
    pub(super) fn build_stub(mut self, symbol: ir::SymbolId) {
        self.split();
        if let Some(resolver) = self.shared.model.program.symbols[symbol].resolver() {
            return self.build_resolved_stub(resolver);
        }
        let model = self.shared.models[symbol];
        self.function.parameters =
            (0..model.map_or(0, |model| model.parameters)).map(|_| Some(self.variable())).collect();
        self.function.rest = model.is_none_or(|model| model.variadic).then(|| self.variable());
        let values = self.function.parameters.iter().chain([&self.function.rest]);
        let arguments: Vec<_> =
            values.map(|&value| Argument { value, ..Argument::default() }).collect();
        let mut result = self.call_external(symbol, &arguments);
        if self.shared.is_cautious {
            self.expose_what_is_read(symbol, &arguments);
            if is_realloc(self.shared.model.program, symbol) {
                result = self.either(&[result, arguments[0].value]);
            }
        }
        if model.is_some() {
            self.leave(&[result])
        } else {
            self.leave_with_every_word(result)
        }
        self.finish();
    }

    pub(super) fn build_shared_mapping(mut self) {
        self.split();
        let pages = Argument { value: Some(self.variable()), ..Argument::default() };
        self.function.parameters.push(pages.value);
        if let Some(exchange) = self.shared.library.get(".share") {
            self.repeatedly(|out| _ = out.expand(exchange, &[pages]));
        }
        self.leave(&[]);
        self.finish();
    }

    /// An `ifunc` calls whatever its resolver returns.
    fn build_resolved_stub(mut self, resolver: ir::SymbolId) {
        self.function.parameters =
            (0..self.shared.model.most_arguments).map(|_| Some(self.variable())).collect();
        let resolver = self.address(self.shared.model.symbol_object(resolver));
        let resolve = self.call(Callee::Indirect(resolver), Slots::new(), 1);
        if let Some(implementation) = self.emit_call(resolve)[0] {
            let arguments = self.function.parameters.clone();
            let call = self.call(
                Callee::Indirect(implementation),
                arguments,
                self.shared.most_result_words,
            );
            let results = self.emit_call(call);
            self.leave(&results);
        }
        self.finish();
    }
}
