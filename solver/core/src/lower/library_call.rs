//! Lowers a call of a function without IR: its model in place, or else unknown code.

use lfcpa_protocol::ir;

use super::builder::{Builder, Value};
use super::typed::Origins;
use super::{Lowering, linkage};
use crate::library::FunctionModel;
use crate::model::{BlockNaming, Op};

#[derive(Clone, Copy, Default)]
pub(super) struct Argument<'p> {
    pub value: Value,
    pub constant: Option<i64>,
    pub literal: Option<&'p [u8]>,
    /// It is a multiple of this, unless that is 0.
    pub factor: u64,
    pub origins: Origins,
    /// What it is declared to point to.
    pub pointee: Option<ir::TypeId>,
    /// Its type is known, and is no pointer's.
    pub is_number: bool,
    /// It is a pointer to a function, or to a library's struct that holds one.
    pub has_callback: bool,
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
        self.note_block_naming(symbol);
        let Some(model) = self.shared.models[symbol] else {
            return self.call_unmodelled(symbol, arguments);
        };
        let names = linkage::names_of(&self.shared.model.program.symbols[symbol]);
        let library = self.shared.library;
        if ["dlsym", "dlvsym"].contains(&names[0]) {
            let wanted = arguments.get(1).and_then(|name| str::from_utf8(name.literal?).ok());
            // The call will be one of unknown code, which covers all else that the model does.
            if wanted.and_then(|name| library.get(name)).is_some_and(FunctionModel::spawns) {
                self.spawn_unknown_code();
            }
        }
        let result = self.expand_on_streams(
            model,
            arguments,
            names.iter().any(|it| library.is_in_stdio(it)),
        );
        if names[0] == "swapcontext" {
            self.emit(Op::Reenter);
        }
        result
    }

    fn note_block_naming(&mut self, symbol: ir::SymbolId) {
        let program = self.shared.model.program;
        let naming = match self.shared.models[symbol] {
            Some(model) => BlockNaming {
                hands_out_foreign: !model.allocates() || model.returns_library_data(),
                names_kept: model.allocates() && !model.hands_out_one_block_directly(),
                takes_from_callbacks: model.uses_results_of_callbacks(),
            },
            None => BlockNaming {
                hands_out_foreign: !program.symbol_traits(symbol).is_some_and(|it| it.malloc),
                ..BlockNaming::default()
            },
        };
        let object = self.shared.model.symbol_object(symbol);
        self.shared.model.objects[object].block_naming = naming;
    }

    /// Adds what the program's own kinds of streams do in a function that uses a stream.
    pub fn expand_on_streams(
        &mut self,
        model: &FunctionModel,
        arguments: &[Argument],
        is_in_stdio: bool,
    ) -> Value {
        let uses_streams = is_in_stdio || model.uses_streams();
        if uses_streams && self.shared.linkage.has_stream_hooks {
            self.run_unknown_code(&Vec::from_iter(arguments.iter().map(|it| it.value)));
        }
        let flush = self.shared.library.get(".flush");
        let flush = flush.filter(|_| uses_streams && self.shared.linkage.has_memory_streams);
        // Before too, for the handlers of a function that does not return.
        if let Some(flush) = flush.filter(|_| model.uses_streams()) {
            self.expand(flush, &[]);
        }
        let result = self.expand(model, arguments);
        if let Some(flush) = flush {
            self.expand(flush, &[]);
        }
        result
    }
}
