//! Removes the statements whose value never leaves its function's registers: mostly integers that
//! are only compared or used as an index.

use cranelift_entity::{EntitySet, SecondaryMap};

use crate::model::{Function, Op, VarId};

/// Its tables serve one function after another, since no two share a variable.
#[derive(Default)]
pub(super) struct Pruner {
    needed: EntitySet<VarId>,
    /// Needed, with operands not yet marked.
    pending: Vec<VarId>,
    /// The block and position of each definition without side effects.
    definitions: SecondaryMap<VarId, Option<(u32, u32)>>,
}

fn pure_definition(op: &Op) -> Option<VarId> {
    match *op {
        Op::Address { to, .. }
        | Op::Copy { to, .. }
        | Op::Phi { to, .. }
        | Op::Rename { to, .. }
        | Op::Load { to, .. } => Some(to),
        _ => None,
    }
}

impl Pruner {
    /// Exempts a variable of the function that is pruned next.
    pub fn keep(&mut self, variable: VarId) {
        if self.needed.insert(variable) {
            self.pending.push(variable);
        }
    }

    pub fn prune(&mut self, function: &mut Function) {
        function.results.iter().flatten().for_each(|&result| self.keep(result));
        for (block, index) in function.blocks.iter().zip(0..) {
            for (statement, position) in block.statements.iter().zip(0..) {
                match pure_definition(&statement.op) {
                    Some(to) => self.definitions[to] = Some((index, position)),
                    None => statement.op.for_each_operand(|operand| self.keep(operand)),
                }
            }
        }
        while let Some(variable) = self.pending.pop() {
            if let Some((block, position)) = self.definitions[variable] {
                let op = &function.blocks[block as usize].statements[position as usize].op;
                op.for_each_operand(|operand| self.keep(operand));
            }
        }
        for block in &mut function.blocks {
            block.statements.retain(|statement| {
                pure_definition(&statement.op).is_none_or(|to| self.needed.contains(to))
            });
        }
    }
}
