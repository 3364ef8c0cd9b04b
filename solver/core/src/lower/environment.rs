//! Builds the code around the program: its start-up, stand-ins for library functions whose address
//! is taken, and unknown code. They are ordinary functions, so no analysis has a case for them.

use cranelift_entity::EntitySet;
use lfcpa_protocol::ir;
use rustc_hash::FxHashSet;
use smallvec::smallvec;

use super::builder::{Builder, Value};
use super::library_call::Argument;
use super::place::{Steps, steps_of};
use super::{Lowering, linkage};
use crate::model::{Access, Call, Callee, FunctionOrigin, ObjectId, Op, PathId, Slots, Step};

impl Lowering<'_, '_> {
    pub(super) fn lower_environment(&mut self) {
        Builder::new(self, self.model.root).build_startup();
        while let Some(symbol) = self.pending_stubs.pop() {
            if let Some(stub) = self.model.objects[self.model.symbol_object(symbol)].code {
                Builder::new(self, stub).build_stub(symbol);
            }
        }
        let unknown_function = self.declare_function(FunctionOrigin::UnknownCode);
        self.model.objects[ObjectId::UNKNOWN].code = Some(unknown_function);
        let mut out = Builder::new(self, unknown_function);
        out.split();
        out.function.rest = Some(out.variable());
        out.act_as_unknown_function();
        out.finish();
        Builder::new(self, self.unknown_code).build_unknown_code();
    }

    /// Whether a function that unknown code may call may leave by a `longjmp` or an exception.
    fn callbacks_may_jump(&self) -> bool {
        let model = &self.model;
        let taken = model.objects.values().filter(|object| object.address_taken);
        let mut pending: Vec<_> = taken.filter_map(|object| object.code).collect();
        pending.retain(|&function| model.body_of(function).is_some());
        if !pending.is_empty() && linkage::has_jumps(model.program) {
            return true;
        }
        let mut seen = EntitySet::new();
        while let Some(function) = pending.pop() {
            if !seen.insert(function) {
                continue;
            }
            for call in model.functions[function].calls() {
                match call.callee {
                    Callee::Direct(callee) if callee != self.unknown_code => pending.push(callee),
                    _ => return true,
                }
            }
        }
        false
    }
}

impl Builder<'_, '_, '_> {
    fn build_startup(mut self) {
        self.split();
        let program = self.shared.model.program;
        let unknown = Some(self.base(ObjectId::UNKNOWN));
        self.initialize(ObjectId::UNKNOWN, Access::WHOLE_OBJECT, unknown);
        let io = self.shared.hidden_variable("io");
        self.initialize(io, Access::WHOLE_OBJECT, unknown);

        let (mut main, mut exported, mut constructors, mut allocator) =
            (None, Vec::new(), Vec::new(), Vec::new());
        for (id, symbol) in &program.symbols {
            let object = self.shared.model.symbol_object(id);
            match &symbol.kind {
                ir::SymbolKind::Variable(variable) => {
                    self.initialize_variable(object, symbol, variable)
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
                    {
                        main = code;
                        continue;
                    }
                    if linkage::replaces_allocator(symbol) {
                        allocator.push(Some(self.address(object)));
                    }
                }
            }
            if symbol.exported {
                exported.push(Some(self.address(object)));
            }
        }

        // Code that refers to the program's symbols may have constructors of its own.
        let has_callers = !exported.is_empty() || main.is_none();
        let run_callers = |out: &mut Self| _ = has_callers.then(|| out.run_unknown_code(&exported));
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
        if let Some(main) = main {
            self.call_from_startup(Callee::Direct(main), &arguments);
        }
        run_callers(&mut self);
        if let Some(exit) = self.shared.library.get(".exit") {
            self.expand(exit, &[]);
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

    fn initialize(&mut self, object: ObjectId, access: Access, value: Value) {
        if let Some(value) = value {
            self.emit(Op::Initialize { object, access, value });
        }
    }

    fn initialize_variable(
        &mut self,
        object: ObjectId,
        symbol: &ir::Symbol,
        variable: &ir::Variable,
    ) {
        if !variable.defined || symbol.replaceable {
            let unknown = self.base(ObjectId::UNKNOWN);
            self.initialize(object, Access::WHOLE_OBJECT, Some(unknown));
            self.shared.model.objects[object].read_only = false;
        }
        let mut seen = FxHashSet::default();
        for initial in &variable.initializer {
            let value = match &initial.value {
                ir::Operand::Integer { value, ty } => self.integer(*value, *ty),
                ir::Operand::Address(place) => {
                    let (base, path) = (
                        self.static_base(place.base, false),
                        self.path(&steps_of(self.shared.model.program, place, false)),
                    );
                    self.moved(&[Some(base)], path)
                }
                _ => None,
            };
            let access =
                Access { path: self.path_to(variable.ty, initial.offset), size: self.word() };
            if seen.insert((access, value)) {
                self.initialize(object, access, value);
            }
        }
    }

    /// The path to an offset in a type, with every array on the way taken as one element.
    fn path_to(&mut self, mut ty: ir::TypeId, mut offset: u64) -> PathId {
        let types = &self.shared.model.program.types;
        let mut steps = Steps::new();
        loop {
            match &types[ty].shape {
                ir::Shape::Array { element } => {
                    let Some(stride @ 1..) = types[*element].size else { break };
                    steps.extend([
                        Step::Enter(types[ty].size.filter(|&size| offset < size)),
                        Step::Index(stride),
                    ]);
                    (ty, offset) = (*element, offset % stride);
                }
                ir::Shape::Record { members } => {
                    let Some(member) = members.iter().rfind(|member| member.offset <= offset)
                    else {
                        break;
                    };
                    steps.push(Step::Member(member.offset as i64));
                    let fits =
                        types[member.ty].size.is_none_or(|size| offset - member.offset < size);
                    (ty, offset) = (member.ty, offset - member.offset);
                    if !fits {
                        break;
                    }
                }
                ir::Shape::Scalar | ir::Shape::Pointer { .. } => break,
            }
        }
        steps.push(Step::Member(offset as i64));
        self.path(&steps)
    }

    fn build_stub(mut self, symbol: ir::SymbolId) {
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
        let result = self.call_external(symbol, &arguments);
        if model.is_some() {
            self.leave(&[result])
        } else {
            self.leave_with_every_word(result)
        }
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

    /// Unknown code may keep, overwrite, return and call all that has reached it, transitively.
    fn build_unknown_code(mut self) {
        self.split();
        let model = &self.shared.model;
        let is_foreign = |symbol: &ir::Symbol| {
            matches!(symbol.kind, ir::SymbolKind::Variable(ir::Variable { defined: false, .. }))
        };
        let foreign = model.program.symbols.iter().filter(|(_, symbol)| is_foreign(symbol));
        let foreign: Vec<_> = foreign.map(|(id, _)| model.symbol_object(id)).collect();
        let mut known: Vec<_> =
            foreign.into_iter().map(|object| Some(self.address(object))).collect();
        known.push(Some(self.base(ObjectId::NULL)));
        let known = self.either(&known);
        self.keep_in(ObjectId::UNKNOWN, known);
        // A nested function's own chain is out of reach, but the library's variables are not.
        let shared = self.shared.hidden.iter().filter(|(name, _)| !name.contains('.'));
        let mut hidden: Vec<_> = shared.map(|(_, &object)| object).collect();
        hidden.sort_unstable();
        let may_catch = self.shared.callbacks_may_jump();
        self.repeatedly(|out| {
            if may_catch {
                out.emit(Op::Reenter);
            }
            let kept = out.contents(ObjectId::UNKNOWN);
            let anywhere = out.path(&[Step::Roam(1)]);
            let kept = out.moved(&[kept], anywhere);
            let mut learned = vec![kept, out.load(kept, Access::WHOLE_OBJECT)];
            for &variable in &hidden {
                learned.push(out.contents(variable));
                out.keep_in(variable, kept);
            }
            let learned = out.either(&learned);
            out.keep_in(ObjectId::UNKNOWN, learned);
            out.store(kept, Access::WHOLE_OBJECT, kept, false);
            let Some(callback) = kept else { return };
            // One argument more than any function names reaches the variadic ones' `...`.
            let arguments = smallvec![kept; out.shared.model.most_arguments + 1];
            let call =
                out.call(Callee::Indirect(callback), arguments, out.shared.most_result_words);
            out.optionally(|out| {
                let results = out.emit_call(call);
                let result = out.either(&results);
                out.keep_in(ObjectId::UNKNOWN, result);
            });
        });
        self.leave(&[]);
        self.finish();
    }
}
