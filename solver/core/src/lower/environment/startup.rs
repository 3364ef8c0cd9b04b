//! The function that runs the constructors, `main` or a library's callers, and the exit handlers.

use lfcpa_protocol::ir;
use smallvec::smallvec;

use super::firmware::VectorTable;
use crate::lower::builder::{Builder, Value};
use crate::lower::linkage;
use crate::model::{Access, Call, Callee, ObjectId, Slots};

impl Builder<'_, '_, '_> {
    pub(super) fn build_startup(mut self) {
        self.split();
        let program = self.shared.model.program;
        let unknown = Some(self.base(ObjectId::UNKNOWN));
        self.initialize(ObjectId::UNKNOWN, Access::WHOLE_OBJECT, unknown);
        let io = self.shared.hidden_variable("io");
        self.initialize(io, Access::WHOLE_OBJECT, unknown.filter(|_| self.types().is_none()));
        if self.shared.linkage.finds_environment {
            let environ = self.shared.hidden_variable("environ");
            self.initialize(environ, Access::WHOLE_OBJECT, unknown);
        }

        let (mut main, mut exported, mut constructors, mut allocator) =
            (None, Vec::new(), Vec::new(), Vec::new());
        let is_cautious = self.shared.is_cautious;
        if is_cautious {
            self.shared.model.objects[ObjectId::STRINGS].read_only = false;
            exported.push(Some(self.address(ObjectId::STRINGS)));
        }
        let has_entries = !program.entries.is_empty();
        let table = VectorTable::of(program).filter(|_| !is_cautious);
        let reset = table.as_ref().map(|table| table.reset);
        self.shared.model.reset_handler = reset;
        self.shared.model.vector_handlers =
            table.iter().flat_map(|it| it.handlers.clone()).collect();
        let is_of_hardware = |id, symbol: &ir::Symbol| {
            table.as_ref().is_some_and(|it| it.symbol == id || symbol.body() == reset)
        };
        for (id, symbol) in &program.symbols {
            let object = self.shared.model.symbol_object(id);
            match &symbol.kind {
                ir::SymbolKind::Variable(variable) => {
                    self.initialize_variable(object, symbol, variable);
                    // The linker may lay a section over another, or give it more names.
                    if is_cautious && variable.section.is_some() {
                        exported.push(Some(self.address(object)));
                    }
                }
                ir::SymbolKind::Function(function) => {
                    let code = function.body.map(|body| self.shared.model.function_of(body));
                    constructors.extend(code.filter(|_| function.constructor));
                    if function.destructor {
                        let destructor = self.address(object);
                        self.remember("atexit", Some(destructor));
                    }
                    if code.is_some()
                        && symbol.link_name == "main"
                        && program.unit.scope != ir::Scope::Library
                        && reset.is_none()
                        && !has_entries
                    {
                        main = code;
                        if !is_cautious {
                            continue;
                        }
                    }
                    if linkage::replaces_allocator(symbol) {
                        allocator.push(Some(self.address(object)));
                    }
                }
            }
            let is_handed_out = has_entries && symbol.as_function().is_none();
            if symbol.exported && !is_of_hardware(id, symbol) && !is_handed_out {
                exported.push(Some(self.address(object)));
            }
        }

        // Code that refers to the program's symbols may have constructors of its own.
        let main = main.or(reset.map(|body| self.shared.model.function_of(body)));
        let has_callers = !exported.is_empty() || main.is_none() && !has_entries;
        let run_callers = |out: &mut Self| _ = has_callers.then(|| out.run_unknown_code(&exported));
        self.enable_interrupts(table.as_ref(), &exported);
        run_callers(&mut self);
        self.run_replaced_allocator(&allocator);
        let arguments: Slots = smallvec![None, unknown, unknown];
        if let [constructor] = constructors[..] {
            self.call_from_startup(Callee::Direct(constructor), &arguments);
        } else if !constructors.is_empty() {
            self.repeatedly(|out| {
                for &constructor in &constructors {
                    out.optionally(|out| {
                        out.call_from_startup(Callee::Direct(constructor), &arguments)
                    });
                }
            });
        }
        run_callers(&mut self);
        if has_entries {
            self.act_as_callers();
        }
        if let Some(main) = main {
            if self.shared.linkage.switches_own_contexts {
                let call = Call {
                    concurrent: true,
                    ..self.call(Callee::Direct(main), arguments.clone(), 0)
                };
                self.optionally(|out| out.emit_call(call));
            }
            self.call_from_startup(Callee::Direct(main), &arguments);
        }
        run_callers(&mut self);
        if let Some(exit) = self.shared.library.get(".exit") {
            self.expand_on_streams(exit, &[], false);
        }
        self.leave(&[]);
        self.finish();
    }

    fn call_from_startup(&mut self, callee: Callee, arguments: &Slots) {
        let call = self.call(callee, arguments.clone(), 0);
        self.emit_call(call);
    }

    /// Any function of the C library may call the program's own `malloc` and `free`.
    fn run_replaced_allocator(&mut self, functions: &[Value]) {
        let Some(function) = self.either(functions) else { return };
        let escaped = self.contents(ObjectId::UNKNOWN);
        let call = Call {
            concurrent: true,
            ..self.call(Callee::Indirect(function), smallvec![escaped], 1)
        };
        let block = self.optionally(|out| out.emit_call(call))[0];
        self.keep_in(ObjectId::UNKNOWN, block);
    }
}
