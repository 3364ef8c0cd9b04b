//! Lowers a call of a function with neither IR nor a model: unknown code, less what its declaration
//! promises.

use lfcpa_protocol::ir;
use smallvec::smallvec;

use super::builder::{Builder, Value};
use super::library_call::Argument;
use crate::library::FunctionModel;
use crate::model::{
    Access, Call, Callee, Check, FunctionId, FunctionOrigin, ObjectId, ObjectKind, PathId, Slots,
    Step,
};

const MACHINE_BUILT_IN: &str = "__builtin_ia32_";

impl Builder<'_, '_, '_> {
    pub fn call_unmodelled(&mut self, symbol: ir::SymbolId, arguments: &[Argument]) -> Value {
        let mut values: Vec<_> = arguments.iter().map(|argument| argument.value).collect();
        let program = self.shared.model.program;
        let declared = &program.symbols[symbol];
        if declared.as_function().is_some_and(|function| function.arithmetic) {
            values.push(self.number());
            return self.moved(&values, self.arithmetic());
        }
        let unpromising = ir::SymbolTraits::default();
        let is_believed = !self.shared.is_cautious
            && !self.shared.linkage.overrides(self.shared.library, declared);
        let traits = program.symbol_traits(symbol).filter(|_| is_believed).unwrap_or(&unpromising);
        let promises = &traits.promises;
        if let Some(instruction) =
            declared.name.strip_prefix(MACHINE_BUILT_IN).filter(|_| is_believed)
        {
            return self.run_instruction(instruction, arguments, promises.is_pure);
        }
        // Other calling conventions have their own, such as `__builtin_ms_va_start`.
        if declared.name.ends_with("_va_start") {
            values.push(self.varargs.map(|area| self.base(area)));
        }
        self.shared.model.unmodelled.push(symbol);
        let mut result = match promises {
            ir::Promises { is_const: true, .. } => self.call_const(&values, promises.is_leaf),
            ir::Promises { is_pure: true, .. } => self.call_pure(&values, promises.is_leaf),
            _ => self.call_writing(&values, promises),
        };
        let is_of_system = traits.is_system
            || declared.link_name.starts_with("__")
            || self.shared.library.get(&declared.link_name).is_some_and(FunctionModel::spawns);
        let may_keep = !promises.is_const && !promises.is_pure;
        if is_of_system && may_keep && arguments.iter().any(|argument| argument.has_callback) {
            self.shared.model.spawning.push(symbol);
            self.spawn_unknown_code();
        }
        if traits.malloc {
            result = self.allocate_for_library();
        }
        match promises.returns_nonnull {
            true => self.without_null(result),
            false => result,
        }
    }

    /// From here on, unknown code may run at any time.
    pub fn spawn_unknown_code(&mut self) {
        let callee = Callee::Indirect(self.base(ObjectId::UNKNOWN));
        let call = Call { concurrent: true, ..self.call(callee, Slots::new(), 0) };
        self.optionally(|out| out.emit_call(call));
    }

    fn roaming(&mut self, values: &[Value]) -> Value {
        let anywhere = self.path(&[Step::Roam(1)]);
        self.moved(values, anywhere)
    }

    fn without_null(&mut self, value: Value) -> Value {
        self.moved(&[value], PathId::SCRAMBLE)
    }

    /// An instruction reads and writes through its operands, keeps nothing and calls nothing.
    fn run_instruction(&mut self, name: &str, arguments: &[Argument], is_pure: bool) -> Value {
        let takes_vector_of_addresses = name.contains("gather") || name.contains("scatter");
        let addresses = arguments.iter().filter(|it| takes_vector_of_addresses || !it.is_number);
        let mut addresses = self.either(&Vec::from_iter(addresses.map(|it| it.value)));
        if takes_vector_of_addresses {
            addresses = self.roaming(&[addresses]);
        }
        let mut data =
            Vec::from_iter(arguments.iter().filter(|it| it.is_number).map(|it| it.value));
        data.push(self.load(addresses, Access::of_size(Access::TO_END)));
        if name.contains("sbase") {
            data.push(self.raw_unknown());
        }
        let data = self.roaming(&data);
        self.store(addresses.filter(|_| !is_pure), Access::of_size(Access::TO_END), data, false);
        data
    }

    /// It reads only constants, which may point to whatever has been exported.
    fn call_const(&mut self, values: &[Value], is_leaf: bool) -> Value {
        let own = [self.raw_unknown(), Some(self.base(ObjectId::NULL))];
        let known = self.roaming(&[values, &own].concat());
        let returned = self.call_back(known, known, is_leaf);
        self.either(&[known, returned])
    }

    /// It writes and keeps nothing, and returns anything that it can read.
    fn call_pure(&mut self, values: &[Value], is_leaf: bool) -> Value {
        let found = self.shared.private_variable("pure");
        let own = [self.raw_unknown(), Some(self.base(ObjectId::NULL))];
        let known = self.either(&[values, &own].concat());
        self.keep_in(found, known);
        self.repeatedly(|out| {
            let known = out.contents(found);
            let known = out.roaming(&[known]);
            let learned =
                [out.load(known, Access::WHOLE_OBJECT), out.call_back(known, known, is_leaf)];
            let learned = out.either(&learned);
            out.keep_in(found, learned);
        });
        let known = self.contents(found);
        self.roaming(&[known])
    }

    /// What it may not write in this call, it may still keep for a later one.
    fn call_writing(&mut self, values: &[Value], promises: &ir::Promises) -> Value {
        let is_unwritten = |index: usize| promises.unwritten_parameters.contains(&(index as u32));
        let (mut written, mut unwritten) = (Vec::new(), Vec::new());
        for (index, &value) in values.iter().enumerate() {
            if is_unwritten(index) { &mut unwritten } else { &mut written }.push(value);
        }
        let unwritten = self.roaming(&unwritten);
        written.push(self.load(unwritten, Access::WHOLE_OBJECT));
        let mut escaped = match (unwritten, promises.is_leaf) {
            (None, false) => self.run_unknown_code(&written),
            (None, true) => {
                let leaf = self.shared.unknown_leaf.unwrap_or_else(|| self.copy_unknown_code(true));
                self.shared.unknown_leaf = Some(leaf);
                self.run_as_unknown_code(leaf, &written)
            }
            // Code that other calls share would see, in this call, what they give it later.
            (Some(_), is_leaf) => {
                let copy = self.copy_unknown_code(is_leaf);
                self.run_as_unknown_code(copy, &written)
            }
        };
        if unwritten.is_some() {
            // It may hand the pointer to a callback, and store it in what it does write.
            let passed = self.either(&[escaped, unwritten]);
            let returned = self.call_back(escaped, passed, promises.is_leaf);
            self.store(escaped, Access::WHOLE_OBJECT, unwritten, false);
            escaped = self.either(&[passed, returned]);
            self.keep_in(ObjectId::UNKNOWN, escaped);
        }
        escaped
    }

    /// May call the program's functions among `callees`, and returns their results.
    fn call_back(&mut self, callees: Value, passed: Value, is_leaf: bool) -> Value {
        let callee = self.checked(callees.filter(|_| !is_leaf), Check::IsFunction)?;
        let count = self.shared.most_declared_words + 1;
        let call = self.call(Callee::Indirect(callee), smallvec![passed; count], 1);
        self.optionally(|out| out.emit_call(call))[0]
    }

    fn copy_unknown_code(&mut self, is_leaf: bool) -> FunctionId {
        let copy = self.shared.declare_function(FunctionOrigin::UnknownCode);
        self.shared.unknown_copies.push((copy, is_leaf));
        copy
    }

    /// A new block, which the library may have filled and may remember.
    fn allocate_for_library(&mut self) -> Value {
        let block = Some(self.new_block_of_call(ObjectKind::Heap).1);
        let unknown = self.raw_unknown();
        self.store(block, Access::WHOLE_OBJECT, unknown, false);
        self.keep_in(ObjectId::UNKNOWN, block);
        let null = Some(self.base(ObjectId::NULL));
        self.either(&[block, null])
    }
}
