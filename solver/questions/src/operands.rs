//! Finds IR statements and their operands.

use lfcpa_protocol::ir;
use lfcpa_solver::Point;

/// Every statement, in order.
pub fn points(program: &ir::Program) -> impl Iterator<Item = Point> {
    program.bodies.iter().flat_map(|(body, code)| {
        code.blocks.iter().flat_map(move |(block, code)| {
            (0..code.statements.len() as u32).map(move |statement| Point { body, block, statement })
        })
    })
}

/// The function that a call names, if it has no IR and is not internal to GCC.
pub fn library_callee(program: &ir::Program, call: &ir::Call) -> Option<ir::SymbolId> {
    let ir::Callee::Direct(id) = call.callee else { return None };
    let symbol = &program.symbols[id];
    (symbol.body().is_none() && !symbol.name.starts_with('.')).then_some(id)
}
