//! The nodes of loads and stores.

use smallvec::SmallVec;

use super::{Builder, Expression};
use crate::analyses::flow::cells::Split;
use crate::analyses::flow::sparse::{MemoryAccess, NOTHING, Node, NodeId};
use crate::memory::CellId;
use crate::model::{Access, Op, VarId};
use crate::sets::SetId;

impl Builder<'_> {
    fn reach(&mut self, pointer: VarId, access: Access) -> Split {
        let touched = self.bounds.touched(pointer, access);
        let split = self.cells.split(&mut self.bounds.memory, touched);
        Split { tracked: self.bounds.memory.sets.intersection(split.tracked, self.scope), ..split }
    }

    pub(super) fn may_write(&mut self, op: &Op) -> SetId {
        let footprint = self.footprints[self.id];
        match op {
            Op::Store { pointer, access, .. } => self.reach(*pointer, *access).tracked,
            Op::Call(call) => {
                let mut outputs = self
                    .code
                    .targets(call)
                    .iter()
                    .map(|&target| self.footprints[target].outputs)
                    .collect();
                let outputs = self.bounds.memory.sets.union_all(&mut outputs);
                self.bounds.memory.sets.intersection(outputs, self.scope)
            }
            Op::Reenter => self.bounds.memory.sets.union(footprint.outputs, footprint.own),
            _ => SetId::EMPTY,
        }
    }

    fn access(&mut self, access: Access, certain: bool, tracked: Vec<CellId>) -> u32 {
        let (block, position) = self.at;
        let (source, sink) = (
            self.order.source(self.id, block, position),
            self.order.sink(self.id, block, position),
        );
        self.graph.accesses.push(MemoryAccess { access, certain, tracked, source, sink });
        self.graph.accesses.len() as u32 - 1
    }

    fn note_summary_access(&mut self, node: NodeId) {
        self.graph.summary_accesses.push((self.at.0, self.at.1, node));
    }

    pub(super) fn load(&mut self, pointer: VarId, access: Access) -> NodeId {
        let (reach, node) = (self.reach(pointer, access), self.read(pointer));
        let tracked = self.cell_list(reach.tracked);
        let is_by_name = self.constant(node) == Some(self.bounds.of(pointer));
        if let (true, &[cell], true) = (is_by_name, &tracked[..], reach.summary.is_empty()) {
            return self.current[cell];
        }
        let operands: SmallVec<[NodeId; 4]> =
            [node].into_iter().chain(tracked.iter().map(|&cell| self.current[cell])).collect();
        let sink = self.order.sink(self.id, self.at.0, self.at.1);
        let load =
            self.shared_node(Expression::Loaded(operands.clone(), access, sink), |builder| {
                let access = builder.access(access, false, tracked);
                builder.node(Node::Load { access }, &operands)
            });
        self.note_summary_access(load);
        load
    }

    pub(super) fn store(&mut self, pointer: VarId, access: Access, value: VarId, certain: bool) {
        let stored = self.bounds.of(value);
        let (reach, pointer, value) =
            (self.reach(pointer, access), self.read(pointer), self.read(value));
        self.graph.roots.push(pointer);
        let overwritten = self
            .constant(pointer)
            .filter(|_| certain)
            .and_then(|set| self.bounds.memory.overwritten(set, access));
        let access = self.access(access, certain, Vec::new());
        for cell in self.cell_list(reach.tracked) {
            self.bounds.memory.sets.grow(&mut self.stored[cell], stored);
            let after = match overwritten {
                Some(overwritten) if overwritten == cell => value,
                _ => self.node(
                    Node::StoreTracked { access, cell },
                    &[pointer, value, self.current[cell]],
                ),
            };
            self.define_cell(cell, after, self.at.1 + 1);
        }
        if !reach.summary.is_empty() && value != NOTHING {
            let store = self.node(Node::StoreSummary { access }, &[pointer, value]);
            self.graph.roots.push(store);
            self.note_summary_access(store);
        }
    }

    /// The jump may have left from anywhere, so a cell may hold all that it ever does.
    pub(super) fn reenter(&mut self, op: &Op) {
        let written = self.may_write(op);
        for cell in self.cell_list(written) {
            self.stored[cell] = self.bounds.inclusion.cells[cell];
            let anything = self.node(Node::Constant(self.bounds.inclusion.cells[cell]), &[]);
            self.define_cell(cell, anything, self.at.1 + 1);
        }
    }
}
