//! The equations of the L-FCPA paper's Figure 4, on the sparse graph.
//!
//! Evaluating a live node makes live what it reads (`Ref`) and adds what it yields (`Pointee`).
//! Both only ever grow as the operands grow, so any order of evaluation gives the same result.

use super::context::ContextId;
use super::{Engine, Liveness};
use crate::analyses::flow::kills;
use crate::analyses::flow::sparse::{MemoryAccess, Node, NodeId, SparseFunction};
use crate::memory::CellId;
use crate::sets::SetId;

impl<'a> Engine<'a> {
    pub(super) fn evaluate(&mut self, id: ContextId, graph: &'a SparseFunction, node: NodeId) {
        let operands = graph.operands.of(node);
        let value = match graph.nodes[node as usize] {
            Node::Constant(_) | Node::Input | Node::Returned { .. } => return,
            Node::Call { site } => return self.evaluate_call(id, graph, site as usize),
            Node::StoreSummary { access } => {
                return self.store_summary(id, graph, node, access as usize);
            }
            Node::Join(path) => {
                let joined = self.read_all(id, graph, operands.iter().copied());
                self.memory.moved(joined, path)
            }
            Node::Rename(object) => {
                let from = self.read(id, graph, operands[0]);
                self.memory.renamed(from, object)
            }
            Node::Number(first) => {
                let numbers = self.read(id, graph, operands[0]);
                self.memory.sets.shifted(numbers, first.into())
            }
            Node::Instance => {
                let [block, numbers] = [0, 1].map(|at| self.read(id, graph, operands[at]));
                self.memory.instances(block, numbers)
            }
            Node::Load { access } => self.load(id, graph, node, access as usize),
            Node::StoreTracked { access, cell } => {
                self.store_tracked(id, graph, operands, &graph.accesses[access as usize], cell)
            }
        };
        self.contexts[id].grow(graph, &mut self.memory.sets, node, value);
    }

    fn read(&mut self, id: ContextId, graph: &SparseFunction, node: NodeId) -> SetId {
        self.contexts[id].demand(graph, node);
        self.contexts[id].value(node)
    }

    fn read_all(
        &mut self,
        id: ContextId,
        graph: &SparseFunction,
        nodes: impl Iterator<Item = NodeId>,
    ) -> SetId {
        let (context, values) = (&mut self.contexts[id], &mut self.scratch);
        values.clear();
        for node in nodes {
            context.demand(graph, node);
            values.push(context.value(node));
            self.work += 1;
        }
        self.memory.sets.union_all(values)
    }

    /// `x = *y`
    fn load(&mut self, id: ContextId, graph: &SparseFunction, node: NodeId, index: usize) -> SetId {
        let (operands, load) = (graph.operands.of(node), &graph.accesses[index]);
        let pointer = self.read(id, graph, operands[0]);
        let touched = self.memory.touched(pointer, load.access);
        let split = self.cells.split(self.memory, touched);
        let mut value = SetId::EMPTY;
        if !split.tracked.is_empty() {
            let read = self
                .memory
                .sets
                .iter(split.tracked)
                .filter_map(|cell| load.tracked.binary_search(&CellId::from_u32(cell)).ok());
            let read: Vec<_> = read.map(|at| operands[1 + at]).collect();
            value = self.read_all(id, graph, read.into_iter());
        }
        let before = self.contexts[id].hubs[index];
        if !split.summary.is_empty()
            && before.is_none_or(|hub| self.summaries.cells(hub) != split.summary)
        {
            let class = (split.summary, load.sink);
            let initial = |memory: &mut _, cell| self.cells.initial(self.model, memory, cell);
            let reader = self.summaries.reader((self.memory, self.order), class, before, initial);
            self.summaries.subscribe(reader, (id, node));
            self.contexts[id].hubs[index] = Some(reader);
            self.memory.sets.grow(&mut value, self.summaries.value(reader));
        }
        value
    }

    /// `*x = y`, for one tracked cell.
    fn store_tracked(
        &mut self,
        id: ContextId,
        graph: &SparseFunction,
        operands: &[NodeId],
        store: &MemoryAccess,
        cell: CellId,
    ) -> SetId {
        let pointer = self.read(id, graph, operands[0]);
        let touched = self.memory.touched(pointer, store.access);
        let written = self.cells.split(self.memory, touched).tracked;
        let stored = self.memory.sets.contains(written, cell.as_u32()).then_some(operands[1]);
        let kept = (!kills(self.memory, pointer, store.access, store.certain, cell))
            .then_some(operands[2]);
        self.read_all(id, graph, stored.into_iter().chain(kept))
    }

    /// `*x = y`, for the summary cells.
    fn store_summary(&mut self, id: ContextId, graph: &SparseFunction, node: NodeId, index: usize) {
        let (operands, store) = (graph.operands.of(node), &graph.accesses[index]);
        let pointer = self.read(id, graph, operands[0]);
        let touched = self.memory.touched(pointer, store.access);
        let cells = self.cells.split(self.memory, touched).summary;
        if cells.is_empty() {
            return;
        }
        let before = self.contexts[id].hubs[index];
        let writer =
            before.filter(|&hub| self.summaries.cells(hub) == cells).unwrap_or_else(|| {
                self.summaries.writer((self.memory, self.order), (cells, store.source), before)
            });
        self.contexts[id].hubs[index] = Some(writer);
        if self.summaries.is_live(writer) || self.liveness == Liveness::Everything {
            let value = self.read(id, graph, operands[1]);
            self.summaries.add(&mut self.memory.sets, writer, value);
        } else if before != Some(writer) {
            self.summaries.subscribe(writer, (id, node));
        }
    }
}
