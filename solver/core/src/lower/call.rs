//! Lowers calls, and the parameters that the calling convention hides.

use lfcpa_protocol::ir;
use rustc_hash::FxHashSet;

use super::body::BodyLowering;
use super::builder::{Builder, Value};
use super::cautious::Doubt;
use super::library_call::Argument;
use super::typed::Origins;
use crate::library::FunctionModel;
use crate::model::{
    Call, CallSite, Callee, DerefKind, FIRST_RESULT, ObjectId, ObjectKind, Op, Slots, Step,
};

/// Hidden variables for what a call passes beside its arguments.
const STATIC_CHAIN: &str = "static_chain";
const RESULT_ADDRESS: &str = "result_address";

impl<'p> BodyLowering<'_, 'p, '_> {
    /// Whether the body takes its arguments as a block, to pass on with `__builtin_apply`.
    pub fn forwards_arguments(&self) -> bool {
        let Some(builtin) = self.out.shared.apply_args else { return false };
        let mut statements = self.body.blocks.values().flat_map(|block| &block.statements);
        statements.any(|statement| matches!(&statement.action, ir::Action::Call(call) if call.callee == ir::Callee::Direct(builtin)))
    }

    pub fn receive_hidden_parameters(&mut self) {
        if let Some(parameter) = self.body.static_chain {
            // A direct call fills the callee's own variable, and a trampoline the shared one.
            let names =
                [format!("{STATIC_CHAIN}.{}", self.body.symbol.as_u32()), STATIC_CHAIN.to_owned()];
            let chains = names.map(|name| self.out.hidden(&name));
            let chain = self.out.either(&chains);
            self.receive(parameter, &[chain]);
        }
        if let Some(parameter) = self.body.result_address {
            let address = self.out.hidden(RESULT_ADDRESS);
            self.receive(parameter, &[address]);
        }
    }

    fn pass_hidden_arguments(&mut self, call: &ir::Call, in_place: bool) {
        if let Some(chain) = &call.static_chain {
            let chain = self.value(chain);
            match call.callee {
                ir::Callee::Direct(symbol) => {
                    self.out.remember(&format!("{STATIC_CHAIN}.{}", symbol.as_u32()), chain)
                }
                ir::Callee::Indirect { .. } => self.out.remember(STATIC_CHAIN, chain),
            }
        }
        if let (true, Some(ir::Operand::Memory { place, .. })) = (in_place, &call.result) {
            let region = self.region(place, None, DerefKind::Store);
            let address = self.exposed_start(place, &region);
            self.out.remember(RESULT_ADDRESS, Some(address));
        }
    }

    pub fn lower_call(&mut self, call: &'p ir::Call) {
        self.out.site = Some(call.id);
        self.out.shared.calls.push((call.id, CallSite { point: self.point, block: None }));
        self.pass_hidden_arguments(
            call,
            call.result_in_place && self.out.shared.builds_results_in_place,
        );
        match &call.callee {
            ir::Callee::Direct(symbol) => self.lower_direct_call(call, *symbol),
            ir::Callee::Indirect { pointer, deref } => {
                let path = self.path_to_callees(call, pointer);
                let pointer =
                    self.value(pointer).unwrap_or_else(|| self.out.base(ObjectId::UNDEFINED));
                self.record_deref(*deref, DerefKind::Call, pointer, path);
                let callee = self.out.moved(&[Some(pointer)], path).unwrap_or(pointer);
                if callee != pointer {
                    self.out.emit(Op::Use { pointer: callee, deref: None });
                }
                match self.has(Doubt::Mismatch) {
                    true => self.lower_mismatched_call(call, callee),
                    false => self.lower_call_of(call, Callee::Indirect(callee)),
                }
            }
        }
        if call.returns_twice {
            self.out.emit(Op::Reenter);
        }
        self.out.site = None;
    }

    fn lower_direct_call(&mut self, call: &'p ir::Call, symbol: ir::SymbolId) {
        let object = self.out.shared.model.symbol_object(symbol);
        if self.program().symbols[symbol].resolver().is_some() {
            self.out.shared.take_address(object);
        }
        if let Some(function) = self.out.shared.model.objects[object].code
            && !self.out.shared.is_external(symbol)
        {
            if self.has(Doubt::Mismatch) {
                let callee = self.out.address(object);
                return self.lower_mismatched_call(call, callee);
            }
            return self.lower_call_of(call, Callee::Direct(function));
        }
        let model = self.out.shared.models[symbol];
        let moves_bytes = model.is_some_and(FunctionModel::moves_bytes);
        let arguments: Vec<_> = call
            .arguments
            .iter()
            .map(|argument| self.library_argument(argument, moves_bytes))
            .collect();
        if let (Some(ir::Operand::Register(result)), Some(types)) =
            (&call.result, &mut self.out.shared.model.types)
            && model.is_some_and(FunctionModel::returns_library_data)
        {
            types.add_library_type(self.out.shared.model.program, self.body.registers[*result].ty);
        }
        if self.out.shared.is_cautious {
            self.out.expose_what_is_read(symbol, &arguments);
        }
        // Another number of arguments shows a function of the user's own with a library's name.
        let name = &self.program().symbols[symbol].name;
        let result = if model.is_none_or(|model| model.fits_call(name, arguments.len())) {
            self.out.call_external(symbol, &arguments)
        } else {
            self.out.call_unmodelled(symbol, &arguments)
        };
        let old = self.resized_by(call);
        let result = self.out.either(&[result, old]);
        if self.program().symbols[symbol].name == "__builtin_return" {
            self.out.leave_with_every_word(result);
        }
        if let Some(target) = &call.result {
            // Of the library's arithmetic, only the atomic operations work on pointers.
            let is_number = matches!(target, ir::Operand::Register(it) if self.program().type_traits(self.body.registers[*it].ty).is_floating);
            let result = if is_number
                && self.out.types().is_some()
                && self.size_of(target) <= self.out.word()
            {
                None
            } else {
                result
            };
            self.put(target, result);
        }
    }

    fn library_argument(&mut self, operand: &ir::Operand, moves_bytes: bool) -> Argument<'p> {
        let constant = self.constant(operand);
        let mut value = if constant == Some(0) {
            Some(self.out.base(ObjectId::NULL))
        } else {
            self.value(operand)
        };
        let mut literal = None;
        match operand {
            ir::Operand::Register(register)
                if self.out.is_pointer(self.body.registers[*register].ty) =>
            {
                self.out.emit(Op::Use { pointer: self.register(*register), deref: None });
                let record = self.program().record_behind(self.body.registers[*register].ty);
                if let Some(size) = record.and_then(|record| self.program().types[record].size) {
                    let path = self.out.path(&[Step::View(size)]);
                    value = self.out.moved(&[value], path);
                }
            }
            ir::Operand::Address(place) => {
                let at_start = place
                    .moves()
                    .iter()
                    .all(|step| matches!(step, ir::Step::Element { index: Some(0), .. }));
                if let (true, ir::Base::String(string)) = (at_start, place.base) {
                    literal = Some(&self.program().strings[string][..]);
                }
            }
            _ => {}
        }
        let origins = if moves_bytes { self.origins(operand) } else { Origins::default() };
        let pointee = match operand {
            ir::Operand::Address(place) => Some(place.ty),
            &ir::Operand::Register(register) => {
                match self.program().types[self.body.registers[register].ty].shape {
                    ir::Shape::Pointer { pointee } => Some(pointee),
                    _ => None,
                }
            }
            _ => None,
        };
        let has_callback = pointee.is_some_and(|ty| is_callback(self.program(), ty));
        let factor = self.factor(operand);
        Argument {
            value,
            constant,
            literal,
            factor,
            origins,
            pointee,
            is_number: pointee.is_none(),
            has_callback,
        }
    }

    /// Returns what the callback of a library's caller may return.
    fn pass_to_callback(&mut self, call: &ir::Call, callee: Callee) -> Value {
        let (Callee::Indirect(callee), false) = (callee, self.program().entries.is_empty()) else {
            return None;
        };
        let (program, body) = (self.program(), self.body);
        let pointee = |operand: &ir::Operand| match operand {
            &ir::Operand::Register(it) => program.pointee_of(body.registers[it].ty),
            ir::Operand::Address(place) => Some(place.ty),
            _ => None,
        };
        let pointers = call.arguments.iter().filter_map(|it| Some((it, pointee(it)?)));
        let arguments = Vec::from_iter(pointers.map(|(it, pointee)| (self.value(it), pointee)));
        self.out.exchange_with_callback(
            &arguments,
            call.result.as_ref().and_then(pointee),
            Some(callee),
        )
    }

    fn lower_call_of(&mut self, call: &ir::Call, callee: Callee) {
        let mut arguments = Slots::new();
        for argument in &call.arguments {
            arguments.extend(self.slots(argument));
        }
        let words =
            call.result.as_ref().map_or(0, |result| self.out.slot_count(self.size_of(result)));
        let mut lowered = Call { as_written: true, ..self.out.call(callee, arguments, words) };
        let old = [self.resized_by(call), self.pass_to_callback(call, callee)];
        let old = self.out.either(&old);
        match &call.result {
            Some(ir::Operand::Register(register)) if words == 1 && old.is_none() => {
                lowered.results[FIRST_RESULT] = Some(self.register(*register));
                self.out.emit_call(lowered);
            }
            Some(ir::Operand::Memory { place, deref }) => {
                let slots = self.out.emit_call(lowered);
                let region = self.region(place, *deref, DerefKind::Store);
                // A result built in place is already there, and the slots must not replace it.
                if call.result_in_place && self.out.shared.builds_results_in_place {
                    let value = self.out.either(&slots);
                    self.out.fill_region(&region, value, false);
                } else {
                    self.out.store_slots(&region, &slots);
                }
            }
            target => {
                let mut slots = self.out.emit_call(lowered);
                slots.push(old);
                let value = self.out.either(&slots);
                target.iter().for_each(|target| self.put(target, value));
            }
        }
    }
}

/// Whether the type is a function's, or a struct of a system header that holds a pointer to one.
fn is_callback(program: &ir::Program, ty: ir::TypeId) -> bool {
    let is_function = |ty| program.type_traits(ty).is_function;
    let mut pending = Vec::from_iter(program.type_traits(ty).is_system.then_some(ty));
    let mut seen = FxHashSet::default();
    while let Some(part) = pending.pop() {
        match &program.types[part].shape {
            &ir::Shape::Pointer { pointee } if is_function(pointee) => return true,
            ir::Shape::Record { members } => {
                pending.extend(members.iter().map(|it| it.ty).filter(|&it| seen.insert(it)))
            }
            _ => {}
        }
    }
    is_function(ty)
}

impl Builder<'_, '_, '_> {
    pub fn hidden(&mut self, name: &str) -> Value {
        let object = self.shared.hidden_variable(name);
        self.contents(object)
    }

    pub fn remember(&mut self, name: &str, value: Value) {
        let object = self.shared.hidden_variable(name);
        self.keep_in(object, value);
    }

    /// Accepts any number of further arguments, and keeps them where `va_start` finds them.
    pub fn receive_varargs(&mut self) {
        let area = self.shared.synthetic_object(ObjectKind::Local, "(varargs)".to_owned(), true);
        self.shared.model.objects[area].owner = Some(self.id);
        self.varargs = Some(area);
        self.function.rest = Some(self.variable());
        self.keep_in(area, self.function.rest);
    }

    /// Hands every argument, named or not, to unknown code, which `__builtin_apply` counts as.
    pub fn forward_arguments(&mut self) {
        self.function.rest = self.function.rest.or_else(|| Some(self.variable()));
        self.expose_parameters();
    }

    fn expose_parameters(&mut self) -> Value {
        let mut parameters = self.function.parameters.clone();
        parameters.push(self.function.rest);
        self.run_unknown_code(&parameters)
    }

    /// Hands the parameters to unknown code, and returns whatever that has.
    pub fn act_as_unknown_function(&mut self) {
        let result = self.expose_parameters();
        self.leave_with_every_word(result);
    }
}
