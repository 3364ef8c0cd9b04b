//! A function as a sparse graph: SSA form for its variables and its tracked cells alike.
//!
//! A context gives each node one points-to set and one liveness bit. A pointer is live at a program
//! point just if a live node after that point reads the node that defines it there.

use serde::{Deserialize, Serialize};

use super::order::{Sink, Source};
use crate::graph::Lists;
use crate::memory::CellId;
use crate::model::{Access, BlockIndex, FunctionId, ObjectId, PathId};
use crate::sets::SetId;

/// Nodes are numbered in the order in which they run, apart from back edges.
pub type NodeId = u32;

/// The constant empty set. The inputs follow it.
pub const NOTHING: NodeId = 0;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Node {
    Constant(SetId),
    /// A parameter, or a tracked cell on entry.
    Input,
    /// Any of the operands, moved along the path.
    Join(PathId),
    Rename(ObjectId),
    /// Its operands are the pointer and the names.
    RenameAs,
    /// The operand's numbers of call strings, each plus this much.
    Number(u16),
    /// Operands: a new block, and the numbers of the call strings that allocate it.
    Instance,
    /// Operands: the pointer, and then the cells of the access's `tracked` list.
    Load {
        access: u32,
    },
    /// A tracked cell after a store. Operands: the pointer, the value, and the cell before.
    StoreTracked {
        access: u32,
        cell: CellId,
    },
    /// A store's effect on summary cells. Operands: the pointer and the value.
    StoreSummary {
        access: u32,
    },
    /// Operands: all that may flow into the call.
    Call {
        site: u32,
    },
    /// A result or a tracked cell after the call that is this node.
    Returned {
        call: NodeId,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MemoryAccess {
    pub access: Access,
    pub certain: bool,
    /// For a load, the tracked cells that it may read, in order.
    pub tracked: Vec<CellId>,
    pub source: Source,
    pub sink: Sink,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Site {
    pub node: NodeId,
    /// For an indirect call.
    pub pointer: Option<NodeId>,
    /// One for each function that the call may reach, in order.
    pub bindings: Vec<Binding>,
    pub block: BlockIndex,
    pub position: usize,
}

/// How a call connects to one callee.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Binding {
    pub callee: FunctionId,
    /// The index of an input of the callee's, and the caller's node for it.
    pub inputs: Vec<(u32, NodeId)>,
    /// The index of an output of the callee's, and the caller's node for it.
    pub outputs: Vec<(u32, NodeId)>,
    /// Before and after the call: a cell that only the other targets may write.
    pub bypassed: Vec<(NodeId, NodeId)>,
    /// Numbers the binding within its function. The next numbers are those of its outputs.
    pub first_link: u32,
}

/// From `position` of its block on, the cell's value is the node's.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Definition {
    pub position: u32,
    pub cell: CellId,
    pub node: NodeId,
}

/// All that an output may hold, by the pre-analysis.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Bound {
    /// A result's set, or all that is stored in a cell.
    pub written: SetId,
    /// The index of the input for a cell, whose value may stay.
    pub kept: Option<u32>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SparseFunction {
    pub nodes: Vec<Node>,
    pub operands: Lists<NodeId>,
    pub users: Lists<NodeId>,
    /// The parameters, the rest parameter, and the footprint's inputs.
    pub input_count: u32,
    /// The results and the footprint's outputs, at the exit.
    pub outputs: Vec<NodeId>,
    /// By output.
    pub bounds: Vec<Bound>,
    /// Live in every context.
    pub roots: Vec<NodeId>,
    pub accesses: Vec<MemoryAccess>,
    /// The block, position and node of each load or store that may touch a summary cell.
    pub summary_accesses: Vec<(BlockIndex, usize, NodeId)>,
    pub sites: Vec<Site>,
    pub link_count: usize,
    /// By block.
    pub definitions: Lists<Definition>,
}

pub fn input_node(index: u32) -> NodeId {
    index + 1
}
