//! Finds IR statements and their operands.

use lfcpa_protocol::ir::{self, Action, Operand};
use lfcpa_solver::{Model, ObjectId, Point};

/// Every statement, in order.
pub fn points(program: &ir::Program) -> impl Iterator<Item = Point> {
    program.bodies.iter().flat_map(|(body, code)| {
        code.blocks.iter().flat_map(move |(block, code)| {
            (0..code.statements.len() as u32).map(move |statement| Point { body, block, statement })
        })
    })
}

/// The registers and the memory that a statement assigns.
pub fn written(action: &Action) -> &[Operand] {
    match action {
        Action::Assign { target, .. } => std::slice::from_ref(target),
        Action::Call(call) => call.result.as_slice(),
        Action::Opaque(opaque) => &opaque.outputs,
        _ => &[],
    }
}

/// The registers that a statement defines.
pub fn defined(action: &Action) -> impl Iterator<Item = ir::RegisterId> {
    let computed = match *action {
        Action::Compute { result, .. } | Action::Phi { result, .. } => Some(result),
        _ => None,
    };
    let assigned = written(action).iter().filter_map(|operand| match *operand {
        Operand::Register(register) => Some(register),
        _ => None,
    });
    computed.into_iter().chain(assigned)
}

/// What a load or store accesses; `None` for a call.
pub fn accessed<'p>(model: &Model<'p>, id: ir::DerefId) -> Option<&'p ir::Place> {
    let action = &model.statement(model.derefs[id].point).action;
    let read: Vec<_> = match action {
        Action::Assign { value, .. } => vec![value],
        Action::Call(call) => call.arguments.iter().chain(&call.static_chain).collect(),
        Action::Return { value } => value.iter().collect(),
        Action::Opaque(opaque) => opaque.inputs.iter().collect(),
        _ => Vec::new(),
    };
    read.into_iter().chain(written(action)).find_map(|operand| match operand {
        Operand::Memory { place, deref } if *deref == Some(id) => Some(&**place),
        _ => None,
    })
}

pub fn call_at<'p>(model: &Model<'p>, point: Point) -> Option<&'p ir::Call> {
    match &model.statement(point).action {
        Action::Call(call) => Some(call),
        _ => None,
    }
}

/// The function that a call names, if it has no IR and is not internal to GCC.
pub fn library_callee(program: &ir::Program, call: &ir::Call) -> Option<ir::SymbolId> {
    let ir::Callee::Direct(id) = call.callee else { return None };
    let symbol = &program.symbols[id];
    let has_body =
        matches!(symbol.kind, ir::SymbolKind::Function(ir::Function { body: Some(_), .. }));
    (!has_body && !symbol.name.starts_with('.')).then_some(id)
}

/// The object that a place names without going through a pointer.
pub fn named_object(model: &Model, body: ir::BodyId, place: &ir::Place) -> Option<ObjectId> {
    match place.base {
        ir::Base::Symbol(symbol) => Some(model.symbol_object(symbol)),
        ir::Base::Local(local) => Some(model.local_object(body, local)),
        ir::Base::String(_) => Some(ObjectId::STRINGS),
        _ => None,
    }
}
