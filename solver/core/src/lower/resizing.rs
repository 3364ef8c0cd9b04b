//! For feedback, `realloc` may return its argument: programs go on using a block that they shrink.
//!
//! A function that only passes a parameter to `realloc` and the result back leaves that to each of
//! its callers, so that their blocks stay apart.

use lfcpa_protocol::ir::{self, Action, Base, Operand, RegisterId, SymbolId};
use rustc_hash::FxHashMap;

use super::body::BodyLowering;
use super::builder::Value;

/// For each such function, the position of that parameter.
pub(super) type Resizers = FxHashMap<SymbolId, usize>;

pub(super) fn is_realloc(program: &ir::Program, function: SymbolId) -> bool {
    program.symbols[function].link_name == "realloc" && program.symbols[function].body().is_none()
}

pub(super) fn find(program: &ir::Program) -> Resizers {
    let resizer = |body: &ir::Body| Some((body.symbol, resized_parameter(program, body)?));
    let mut resizers: Resizers = program.bodies.values().filter_map(resizer).collect();
    let variables = program.symbols.values().filter_map(|symbol| match &symbol.kind {
        ir::SymbolKind::Variable(variable) => Some(variable),
        ir::SymbolKind::Function(_) => None,
    });
    let initial = variables.flat_map(|it| &it.initializer).map(|it| &it.value);
    // A call through a pointer would not know what is left to it.
    for operand in
        program.bodies.values().flat_map(ir::Body::actions).flat_map(operands).chain(initial)
    {
        if let Some(Base::Symbol(symbol)) = base_of(operand) {
            resizers.remove(&symbol);
        }
    }
    resizers
}

fn operands(action: &Action) -> impl Iterator<Item = &Operand> {
    let hidden = action.as_call().into_iter().flat_map(|call| {
        let callee = match &call.callee {
            ir::Callee::Indirect { pointer, .. } => Some(pointer),
            ir::Callee::Direct(_) => None,
        };
        call.static_chain.iter().chain(callee)
    });
    let stored = action.written().iter().filter(|it| matches!(it, Operand::Memory { .. }));
    action.inputs().into_iter().chain(stored).chain(hidden)
}

fn base_of(operand: &Operand) -> Option<Base> {
    match operand {
        &Operand::Register(register) => Some(Base::Pointer(register)),
        Operand::Address(place) | Operand::Memory { place, .. } => Some(place.base),
        _ => None,
    }
}

fn resized_parameter(program: &ir::Program, body: &ir::Body) -> Option<usize> {
    let calls_realloc =
        |call: &&ir::Call| matches!(call.callee, ir::Callee::Direct(it) if is_realloc(program, it));
    let [call] =
        Vec::from_iter(body.actions().filter_map(Action::as_call).filter(calls_realloc))[..]
    else {
        return None;
    };
    let (&Operand::Register(old), &Operand::Register(new)) =
        call.arguments.first().zip(call.result.as_ref())?
    else {
        return None;
    };
    let position = body.parameters.iter().position(|&it| it == ir::Parameter::Register(old));
    position.filter(|_| !body.actions().any(|action| uses(action, new)))
}

/// Other than to return it, or to compare it with a constant.
fn uses(action: &Action, pointer: RegisterId) -> bool {
    match action {
        Action::Return { value: Some(Operand::Register(_)) } => false,
        Action::Test { pointers } => pointers.len() > 1 && pointers.contains(&pointer),
        _ => operands(action).any(|it| base_of(it) == Some(Base::Pointer(pointer))),
    }
}

impl BodyLowering<'_, '_, '_> {
    /// The old block that the call may return, beside what its callee's body or model says.
    pub fn resized_by(&mut self, call: &ir::Call) -> Value {
        let (ir::Callee::Direct(callee), Some(resizers)) =
            (&call.callee, &self.out.shared.resizers)
        else {
            return None;
        };
        let position = match is_realloc(self.program(), *callee) {
            true => (!resizers.contains_key(&self.body.symbol)).then_some(0),
            false => resizers.get(callee).copied(),
        };
        self.value(call.arguments.get(position?)?)
    }
}
