//! Makes a result of each parameter that a function only loads and stores one pointer through.
//!
//! The function loads that pointer at its end, and each caller stores the result through its
//! argument. Both are dropped again unless the parameter turns out to be a wrapper's exit.

use cranelift_entity::{EntitySet, SecondaryMap};
use lfcpa_protocol::ir;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::holders::word_offset;
use super::{MOST_RESULT_WORDS, address_taken, rewrite_statements};
use crate::model::{
    Access, Call, Callee, Check, EXIT, FIRST_RESULT, FunctionId, Model, Op, PathId, Statement,
    VarId,
};

#[derive(Clone, Copy)]
pub(super) struct Output {
    pub parameter: VarId,
    /// Its place among the parameters, and that of its result.
    pub argument: usize,
    pub result: usize,
}

#[derive(Default)]
pub(super) struct Outputs {
    pub of: SecondaryMap<FunctionId, SmallVec<[Output; 1]>>,
    /// The variables in which callers receive those results.
    received: EntitySet<VarId>,
}

impl Outputs {
    pub fn add(model: &mut Model) -> Self {
        let mut outputs = Self::find(model);
        let path = match model.types {
            Some(_) => model.paths.then(PathId::EMPTY, Check::Touch(crate::types::Tag::PLAIN)),
            None => PathId::EMPTY,
        };
        let access = Access { path, size: model.word };
        for id in model.functions.keys() {
            let mut function = std::mem::take(&mut model.functions[id]);
            if function.calls().any(|call| !outputs.of_callee(call).is_empty()) {
                rewrite_statements(&mut function, |op, _, out| {
                    outputs.receive(model, op, access, out)
                });
            }
            for output in &outputs.of[id] {
                let to = model.new_variable();
                let op = Op::Load { to, pointer: output.parameter, access };
                function.blocks[EXIT].statements.push(Statement { op, origin: 0 });
                function.results.resize(output.result, None);
                function.results.push(Some(to));
            }
            model.functions[id] = function;
        }
        outputs
    }

    fn receive(&mut self, model: &mut Model, mut op: Op, access: Access, out: &mut Vec<Op>) {
        let mut stores = Vec::new();
        if let Op::Call(call) = &mut op {
            for output in self.of_callee(call).to_vec() {
                let Some(&Some(pointer)) = call.arguments.get(output.argument) else { continue };
                let value = model.new_variable();
                call.results.resize(output.result, None);
                call.results.push(Some(value));
                self.received.insert(value);
                stores.push(Op::Store { pointer, access, value, certain: false });
            }
        }
        out.push(op);
        out.extend(stores);
    }

    pub fn is_received(&self, variable: VarId) -> bool {
        self.received.contains(variable)
    }

    pub fn of_callee(&self, call: &Call) -> &[Output] {
        match call.callee {
            Callee::Direct(callee) => &self.of[callee],
            Callee::Indirect(_) => &[],
        }
    }

    /// Whether the call gets the pointer only as an output.
    pub fn is_passed_as_output(&self, call: &Call, pointer: VarId) -> bool {
        let is_output = |slot| self.of_callee(call).iter().any(|output| output.argument == slot);
        !matches!(call.callee, Callee::Indirect(callee) if callee == pointer)
            && !call.concurrent
            && (0..call.arguments.len())
                .all(|slot| call.arguments[slot] != Some(pointer) || is_output(slot))
    }

    /// Starts from every pointer to a pointer, and drops those that are used in any other way.
    fn find(model: &Model) -> Self {
        const FIRST_OUTPUT: usize = FIRST_RESULT + MOST_RESULT_WORDS;
        let mut excluded = EntitySet::new();
        address_taken(model).into_iter().for_each(|function| _ = excluded.insert(function));
        for call in model.functions.values().flat_map(|function| function.calls()) {
            if let (Callee::Direct(callee), true) = (call.callee, call.results.len() > FIRST_OUTPUT)
            {
                excluded.insert(callee);
            }
        }
        let (mut outputs, mut uses) = (Self::default(), FxHashMap::<VarId, Vec<&Op>>::default());
        for (body, id) in model.program.bodies.keys().map(|body| (body, model.function_of(body))) {
            let function = &model.functions[id];
            if excluded.contains(id) || function.results.len() > FIRST_OUTPUT {
                continue;
            }
            for (argument, &parameter) in function.parameters.iter().enumerate() {
                let parameter = parameter.filter(|&it| points_to_pointer(model, body, it));
                let result = FIRST_OUTPUT + outputs.of[id].len();
                outputs.of[id].extend(parameter.map(|parameter| Output {
                    parameter,
                    argument,
                    result,
                }));
                uses.extend(parameter.map(|parameter| (parameter, Vec::new())));
            }
            for op in function.ops().filter(|_| !outputs.of[id].is_empty()) {
                op.for_each_operand(|operand| {
                    uses.get_mut(&operand).into_iter().for_each(|it| it.push(op))
                });
            }
        }
        loop {
            let is_kept = |output: &Output| {
                let (pointer, uses) = (output.parameter, &uses[&output.parameter]);
                uses.iter().any(|op| matches!(op, Op::Store { .. } | Op::Call(_)))
                    && uses.iter().all(|op| match op {
                        Op::Call(call) => outputs.is_passed_as_output(call, pointer),
                        Op::Use { .. } => true,
                        _ => word_offset(model, op, pointer) == Some(0),
                    })
            };
            let dropped = outputs.of.values().flatten().filter(|output| !is_kept(output));
            let dropped: Vec<_> = dropped.map(|output| output.parameter).collect();
            if dropped.is_empty() {
                return outputs;
            }
            dropped.iter().for_each(|parameter| _ = uses.remove(parameter));
            outputs.of.values_mut().for_each(|of| of.retain(|it| uses.contains_key(&it.parameter)));
        }
    }
}

fn points_to_pointer(model: &Model, body: ir::BodyId, variable: VarId) -> bool {
    let pointee = |ty: ir::TypeId| match model.program.types[ty].shape {
        ir::Shape::Pointer { pointee } => Some(pointee),
        _ => None,
    };
    let register = model.variable_register(body, variable);
    let ty = register.map(|register| model.program.bodies[body].registers[register].ty);
    ty.and_then(pointee).and_then(pointee).is_some()
}
