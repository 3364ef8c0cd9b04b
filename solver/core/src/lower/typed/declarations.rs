//! Gives the declared objects their types, and functions and calls their signatures.

use lfcpa_protocol::ir;

use super::Rooms;
use super::casts::types_of_functions;
use crate::lower::Lowering;
use crate::lower::body::BodyLowering;
use crate::model::{Check, Object, ObjectId, ObjectKind, Origin, PathId};
use crate::types::{Passed, SignatureId, Storage, TypeRules, function_behind};

impl Lowering<'_, '_> {
    /// Call once the declared objects are there.
    pub fn add_storage_types(&mut self) {
        let Some(types) = &mut self.model.types else { return };
        let program = self.model.program;
        self.rooms = Rooms::find(&self.links, types);
        let mut functions = types_of_functions(program);
        for object in self.model.objects.values_mut() {
            let addressed = match object.origin {
                Origin::Symbol(symbol) => std::mem::take(&mut functions[symbol]),
                _ => Vec::new(),
            };
            let body = match object.origin {
                Origin::Symbol(symbol) if !program.symbols[symbol].replaceable => {
                    program.symbols[symbol].body()
                }
                _ => None,
            };
            match (body, object.ty) {
                (Some(body), _) => {
                    let parameters = parameters(types, &program.bodies[body]);
                    object.storage = Storage::Code(Some(types.signature(parameters, addressed)));
                }
                _ if !addressed.is_empty() => {
                    object.storage = Storage::Code(Some(types.signature(Vec::new(), addressed)))
                }
                (_, Some(ty)) if !object.read_only && self.rooms.may_reuse(program, ty) => {}
                // The definition that the linker picks for any other may have another type.
                (_, Some(ty)) if object.size.is_some() => {
                    object.storage = Storage::Declared(types.form_of(ty))
                }
                _ => {}
            }
        }
        self.model.objects[ObjectId::UNKNOWN].storage = Storage::Foreign;
        let number = Object::new(ObjectKind::Unknown, Origin::Synthetic("$number".into()));
        let number = Object { storage: Storage::Number, read_only: true, ..number };
        self.number = Some(self.model.objects.push(number));
    }
}

/// The signature of a call, without the type of its pointer.
pub(super) fn passed_by(types: &mut TypeRules, body: &ir::Body, call: &ir::Call) -> SignatureId {
    types.signature(arguments(types, body, call), Vec::new())
}

fn parameters(types: &TypeRules, body: &ir::Body) -> Vec<Passed> {
    let passed = |parameter: &ir::Parameter| match *parameter {
        ir::Parameter::Register(register) => types.passed_as(body.registers[register].ty),
        ir::Parameter::Local(local) => types.passed_as(body.locals[local].ty),
        ir::Parameter::Unused(_) => Passed::Ignored,
    };
    body.parameters.iter().map(passed).collect()
}

fn arguments(types: &TypeRules, body: &ir::Body, call: &ir::Call) -> Vec<Passed> {
    let passed = |argument: &ir::Operand| match *argument {
        ir::Operand::Address(_) => Passed::Pointer,
        // Old code passes 0 for a null pointer.
        ir::Operand::Integer { value: 0, .. } => Passed::Word,
        ir::Operand::Register(register) => types.passed_as(body.registers[register].ty),
        ir::Operand::Memory { ref place, .. } => types.passed_as(place.ty),
        ir::Operand::Integer { ty, .. }
        | ir::Operand::Zero { ty }
        | ir::Operand::Constant { ty } => types.passed_as(ty),
    };
    call.arguments.iter().map(passed).collect()
}

impl BodyLowering<'_, '_, '_> {
    /// The path that keeps the functions which the call may run.
    pub fn path_to_callees(&mut self, call: &ir::Call, pointer: &ir::Operand) -> PathId {
        let Some(types) = self.out.types() else { return PathId::EMPTY };
        let arguments = arguments(types, self.body, call);
        let ty = match *pointer {
            ir::Operand::Register(it) => {
                function_behind(self.program(), self.body.registers[it].ty)
            }
            _ => None,
        };
        let is_merged = self.program().may_be_merged(self.point.body, self.point.block);
        let ty = Vec::from_iter(ty.filter(|it| it.1 == 1).map(|it| it.0));
        let model = &mut self.out.shared.model;
        let signature =
            model.types.as_mut().map(|types| types.signature_of_call(arguments, ty, is_merged));
        signature.map_or(PathId::EMPTY, |it| model.paths.then(PathId::EMPTY, Check::Call(it)))
    }
}
