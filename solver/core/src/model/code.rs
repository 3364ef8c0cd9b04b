//! The primitive statements that every analysis reads.

use cranelift_entity::entity_impl;
use lfcpa_protocol::ir;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use thin_vec::ThinVec;

use super::{Access, ObjectId, PathId, Sources};
use crate::graph::{Graph, postorder};

/// A value in SSA form. Ids are unique in the program.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct VarId(u32);
entity_impl!(VarId, "v");

/// The functions with a body come first, numbered like their bodies.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct FunctionId(u32);
entity_impl!(FunctionId, "f");

/// An index into [`Function::blocks`].
pub type BlockIndex = usize;

pub const ENTRY: BlockIndex = 0;
pub const EXIT: BlockIndex = 1;

/// The block where the statements of an IR block begin.
pub fn first_block_of(block: ir::BlockId) -> BlockIndex {
    block.as_u32() as usize + 2
}

/// The result slot for blocks that an allocation wrapper hands to its caller.
pub const FRESH_RESULT: usize = 0;
/// The result slot of a scalar result, or of an aggregate's first word.
pub const FIRST_RESULT: usize = 1;

/// Arguments, parameters or results, one word each. `None` holds no pointer or is never read.
pub type Slots = SmallVec<[Option<VarId>; 4]>;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Function {
    pub parameters: Slots,
    /// Receives every argument beyond `parameters`.
    pub rest: Option<VarId>,
    /// Defined in the exit block.
    pub results: Slots,
    pub blocks: Vec<Block>,
}

impl Function {
    pub fn parameter(&self, index: usize) -> Option<VarId> {
        self.parameters.get(index).copied().unwrap_or(self.rest)
    }

    pub fn result(&self, index: usize) -> Option<VarId> {
        self.results.get(index).copied().flatten()
    }

    /// The reachable blocks, each before its successors except along back edges.
    pub fn reverse_postorder(&self) -> Vec<u32> {
        let successors =
            |block: u32| self.blocks[block as usize].successors.iter().rev().map(|&to| to as u32);
        let mut order = postorder(self.blocks.len(), [ENTRY as u32], successors);
        order.reverse();
        order
    }

    /// For each block, whether it may run again before the function returns.
    pub fn blocks_in_loops(&self) -> Vec<bool> {
        let mut graph = Graph::default();
        for block in &self.blocks {
            graph.push(block.successors.iter().map(|&successor| successor as u32));
        }
        graph.on_cycle()
    }

    pub fn ops(&self) -> impl Iterator<Item = &Op> {
        self.blocks.iter().flat_map(|block| &block.statements).map(|statement| &statement.op)
    }

    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        self.ops().filter_map(Op::as_call)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Block {
    pub statements: Vec<Statement>,
    pub successors: SmallVec<[BlockIndex; 2]>,
    /// The IR block that this one is all or part of.
    pub source: Option<ir::BlockId>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Statement {
    pub op: Op,
    /// The index, in the block's source, of the IR statement that this one is part of.
    pub origin: u32,
}

// Most passes are limited by how fast they can read statements.
const _: () = assert!(size_of::<Statement>() <= 32);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Op {
    /// `to = &object`
    Address {
        to: VarId,
        object: ObjectId,
    },
    /// `to` is any of `from`, moved along `path`.
    Copy {
        to: VarId,
        from: Sources,
        path: PathId,
    },
    /// `to` is the variable of the predecessor that control came from.
    Phi {
        to: VarId,
        from: ThinVec<(BlockIndex, VarId)>,
    },
    /// `to` is `from` with each pointee's object replaced: a wrapper's block gets its outer name.
    Rename {
        to: VarId,
        from: VarId,
        object: ObjectId,
    },
    /// The same for each object that `names` points to.
    RenameAs {
        to: VarId,
        from: VarId,
        names: VarId,
    },
    /// `to` numbers the call string of the next call: `first` plus the number in `caller`, if any.
    /// Only the flow-sensitive analyses add this statement and the next.
    Number {
        to: VarId,
        caller: Option<VarId>,
        first: u16,
    },
    /// `to` is the new block `from`, as the instance of the call string in `number`.
    Instance {
        to: VarId,
        from: VarId,
        number: VarId,
    },
    Load {
        to: VarId,
        pointer: VarId,
        access: Access,
    },
    /// A store that is not `certain` to happen never kills.
    Store {
        pointer: VarId,
        access: Access,
        value: VarId,
        certain: bool,
    },
    /// Copies memory and keeps its fields apart; never kills. `size` is as in [`Access`].
    CopyMemory {
        to: VarId,
        from: VarId,
        size: u32,
        /// What was stored as a member arrives as that member, and not as any at its offset.
        keeps_types: bool,
    },
    /// A static initializer: `value` is in place before anything runs.
    Initialize {
        object: ObjectId,
        access: Access,
        value: VarId,
    },
    Call(Box<Call>),
    /// The paper's `use x`: the pointer is live here.
    Use {
        pointer: VarId,
        deref: Option<ir::DerefId>,
    },
    /// Control may arrive from anywhere in this activation or below it: `longjmp`, exceptions.
    Reenter,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Call {
    pub callee: Callee,
    pub arguments: Slots,
    pub results: Slots,
    /// The IR call that this one comes from, if any.
    pub site: Option<ir::CallId>,
    /// The callee is that of `site`, and not one that a library function calls back.
    pub as_written: bool,
    /// The callee may run at any later time: a thread or a signal handler.
    pub concurrent: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Callee {
    Direct(FunctionId),
    Indirect(VarId),
}

impl Call {
    /// The copies, as `(from, to)`, of arguments to parameters and of results back.
    pub fn bindings<'a>(
        &'a self,
        callee: &'a Function,
    ) -> impl Iterator<Item = (VarId, VarId)> + 'a {
        let arguments = self
            .arguments
            .iter()
            .enumerate()
            .map(|(slot, &argument)| (argument, callee.parameter(slot)));
        let results = callee.results.iter().copied().zip(self.results.iter().copied());
        arguments.chain(results).filter_map(|(from, to)| from.zip(to))
    }
}

impl Op {
    pub fn as_call(&self) -> Option<&Call> {
        match self {
            Op::Call(call) => Some(call),
            _ => None,
        }
    }

    pub fn for_each_definition(&self, mut visit: impl FnMut(VarId)) {
        match self {
            Op::Address { to, .. }
            | Op::Copy { to, .. }
            | Op::Phi { to, .. }
            | Op::Rename { to, .. }
            | Op::RenameAs { to, .. }
            | Op::Number { to, .. }
            | Op::Instance { to, .. }
            | Op::Load { to, .. } => visit(*to),
            Op::Call(call) => call.results.iter().flatten().copied().for_each(visit),
            _ => {}
        }
    }

    pub fn for_each_definition_mut(&mut self, mut visit: impl FnMut(&mut VarId)) {
        match self {
            Op::Address { to, .. }
            | Op::Copy { to, .. }
            | Op::Phi { to, .. }
            | Op::Rename { to, .. }
            | Op::RenameAs { to, .. }
            | Op::Number { to, .. }
            | Op::Instance { to, .. }
            | Op::Load { to, .. } => visit(to),
            Op::Call(call) => call.results.iter_mut().flatten().for_each(visit),
            _ => {}
        }
    }

    pub fn for_each_operand(&self, mut visit: impl FnMut(VarId)) {
        match self {
            Op::Address { .. } | Op::Reenter => {}
            Op::Copy { from, .. } => from.iter().copied().for_each(visit),
            Op::Phi { from, .. } => from.iter().for_each(|&(_, variable)| visit(variable)),
            Op::Rename { from: operand, .. }
            | Op::Load { pointer: operand, .. }
            | Op::Initialize { value: operand, .. }
            | Op::Use { pointer: operand, .. } => visit(*operand),
            Op::Number { caller, .. } => caller.iter().copied().for_each(visit),
            Op::Store { pointer: a, value: b, .. }
            | Op::CopyMemory { to: a, from: b, .. }
            | Op::RenameAs { from: a, names: b, .. }
            | Op::Instance { from: a, number: b, .. } => {
                visit(*a);
                visit(*b);
            }
            Op::Call(call) => {
                if let Callee::Indirect(pointer) = call.callee {
                    visit(pointer);
                }
                call.arguments.iter().flatten().copied().for_each(visit);
            }
        }
    }
}
