//! Lowers what a body does before its first block: it receives its parameters.

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir;
use smallvec::smallvec;

use super::body::BodyLowering;
use super::builder::Value;
use super::place::{MOST_WORDS, Region};
use crate::model::{ObjectId, Op, PathId, Slots, first_block_of};

/// At least as many as the slots that the body's parameters take.
pub(super) fn parameter_words(program: &ir::Program, body: &ir::Body) -> usize {
    let words = |&parameter| {
        let size = program.types[type_of(body, parameter)].size.unwrap_or(u64::MAX);
        size.div_ceil(program.unit.pointer_size.into()).min(MOST_WORDS.into()) as usize
    };
    body.parameters.iter().map(words).sum()
}

pub(crate) fn type_of(body: &ir::Body, parameter: ir::Parameter) -> ir::TypeId {
    match parameter {
        ir::Parameter::Register(register) => body.registers[register].ty,
        ir::Parameter::Local(local) => body.locals[local].ty,
        ir::Parameter::Unused(ty) => ty,
    }
}

impl BodyLowering<'_, '_, '_> {
    pub(super) fn lower_entry(&mut self) {
        self.out.split();
        let body = self.body;
        let forwards_arguments = self.forwards_arguments();
        let is_replaceable = self.program().symbols[body.symbol].replaceable;
        for &parameter in &body.parameters {
            let slots = match parameter {
                ir::Parameter::Unused(ty) if !forwards_arguments && !is_replaceable => {
                    smallvec![None; self.out.slot_count(self.out.size_of(ty))]
                }
                ir::Parameter::Register(register) if self.slot_count(parameter) == 1 => {
                    smallvec![Some(self.register(register))]
                }
                _ => {
                    let slots: Slots = (0..self.slot_count(parameter))
                        .map(|_| Some(self.out.variable()))
                        .collect();
                    self.receive(parameter, &slots);
                    slots
                }
            };
            self.out.function.parameters.extend(slots);
        }
        if body.variadic {
            self.out.receive_varargs();
        }
        if forwards_arguments {
            self.out.forward_arguments();
        }
        self.receive_hidden_parameters();
        self.declare_registers();
        if self.out.shared.is_cautious {
            self.enter_with_caution();
        }
        if is_replaceable {
            let before = self.out.split();
            self.out.act_as_unknown_function();
            self.out.current = before;
            self.out.split();
        }
        if !body.blocks.is_empty() {
            self.out.edge(self.out.current, first_block_of(self.point.block));
        }
    }

    fn slot_count(&self, parameter: ir::Parameter) -> usize {
        self.out.slot_count(self.out.size_of(type_of(self.body, parameter)))
    }

    pub fn receive(&mut self, parameter: ir::Parameter, slots: &[Value]) {
        match parameter {
            ir::Parameter::Register(register) => {
                self.out.assign(self.register(register), slots, PathId::EMPTY)
            }
            ir::Parameter::Local(local) => {
                let pointer =
                    self.out.base(self.out.shared.model.local_object(self.point.body, local));
                let ty = self.body.locals[local].ty;
                let whole = Region::at(pointer, self.out.size_of(ty));
                let typing = self.out.typing_of_whole(ty);
                self.out
                    .store_slots(&Region { typing, is_named: true, ty: Some(ty), ..whole }, slots);
            }
            ir::Parameter::Unused(_) => {}
        }
    }

    /// Keeps the source's pointer variables, which users may ask about, and makes those that nothing
    /// assigns undefined.
    fn declare_registers(&mut self) {
        let body = self.body;
        let mut received = SecondaryMap::<ir::RegisterId, bool>::new();
        for parameter in
            body.parameters.iter().chain(&body.static_chain).chain(&body.result_address)
        {
            if let ir::Parameter::Register(register) = *parameter {
                received[register] = true;
            }
        }
        for (id, register) in &body.registers {
            if register.variable.is_some() && self.out.is_pointer(register.ty) {
                let variable = self.register(id);
                self.out.shared.pruner.keep(variable);
            }
            if self.definitions[id].is_none()
                && !received[id]
                && self.out.size_of(register.ty) >= self.out.word()
            {
                self.out.emit(Op::Address { to: self.register(id), object: ObjectId::UNDEFINED });
            }
        }
    }
}
