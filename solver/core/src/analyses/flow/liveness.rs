//! Strong liveness: the paper's `Ref` and `Kill`.
//!
//! A value is live if something live reads it. [`reads`] says what a node reads and [`When`], and a
//! [`Reach`] decides those conditions in one context.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::cells::{Cells, Split};
use super::sparse::{Node, NodeId, SparseFunction};
use crate::memory::{CellId, Memory};
use crate::model::{Access, ObjectId};
use crate::sets::SetId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Liveness {
    /// L-FCPA.
    Strong,
    /// FCPA.
    Everything,
}

/// The condition under which an operand is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum When {
    Always,
    /// The access may touch this tracked cell.
    Touches(CellId),
    /// The store does not kill it.
    Spares(CellId),
    /// A live load may see a summary cell that the store writes.
    Observed,
}

impl When {
    /// For the value that the cell has before a store. One that may not happen never kills.
    pub fn kept(cell: CellId, is_certain: bool) -> Self {
        if is_certain { Self::Spares(cell) } else { Self::Always }
    }
}

/// The operands of any node but a call, whose callee decides.
#[inline]
pub fn reads(graph: &SparseFunction, node: NodeId) -> impl Iterator<Item = (NodeId, When)> {
    let when = move |operand: usize| match (graph.nodes[node as usize], operand) {
        (Node::Load { access }, 1..) => {
            When::Touches(graph.accesses[access as usize].tracked[operand - 1])
        }
        (Node::StoreTracked { cell, .. }, 1) => When::Touches(cell),
        (Node::StoreTracked { cell, access }, 2) => {
            When::kept(cell, graph.accesses[access as usize].certain)
        }
        (Node::StoreSummary { .. }, 1) => When::Observed,
        _ => When::Always,
    };
    graph.operands.of(node).iter().enumerate().map(move |(at, &from)| (from, when(at)))
}

/// A load or a store, with what its pointer holds in one context.
#[derive(Clone, Copy)]
pub struct Reach {
    pointer: SetId,
    access: Access,
    pub cells: Split,
}

impl Reach {
    #[inline]
    pub fn new(memory: &mut Memory, cells: &mut Cells, pointer: SetId, access: Access) -> Self {
        let touched = memory.touched(pointer, access);
        Self { pointer, access, cells: cells.split(memory, touched) }
    }

    /// [`When::Observed`] depends on the whole program, and does not hold here.
    #[inline]
    pub fn holds(self, memory: &mut Memory, when: When) -> bool {
        match when {
            When::Always => true,
            When::Touches(cell) => memory.sets.contains(self.cells.tracked, cell.as_u32()),
            When::Spares(cell) => !self.kills(memory, cell),
            When::Observed => false,
        }
    }

    /// What the node of this access reads beside its pointer, among the tracked cells.
    #[inline]
    pub fn read_by(
        self,
        memory: &mut Memory,
        graph: &SparseFunction,
        node: NodeId,
    ) -> SmallVec<[NodeId; 8]> {
        let Node::Load { access } = graph.nodes[node as usize] else {
            return reads(graph, node)
                .skip(1)
                .filter(|it| self.holds(memory, it.1))
                .map(|it| it.0)
                .collect();
        };
        // A load may have thousands of operands, and touch few.
        let (tracked, operands) =
            (&graph.accesses[access as usize].tracked, graph.operands.of(node));
        let touched = memory.sets.iter(self.cells.tracked).map(CellId::from_u32);
        touched.filter_map(|cell| Some(operands[1 + tracked.binary_search(&cell).ok()?])).collect()
    }

    /// `Kill`, with its `Must` (equation 1): a store through no pointee, or through `?` alone, kills
    /// everything, and a store through one pointee kills that. Any allocation may fail, so for a cell
    /// of the heap `null` does not count.
    fn kills(self, memory: &mut Memory, cell: CellId) -> bool {
        let pointer = if memory.is_on_heap(cell) {
            memory.without_invalid(self.pointer)
        } else {
            self.pointer
        };
        pointer.is_empty()
            || memory.sets.only(pointer) == Some(ObjectId::UNDEFINED.as_u32())
            || memory.overwritten(pointer, self.access) == Some(cell)
    }
}
