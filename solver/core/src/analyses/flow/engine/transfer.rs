//! The equations of the L-FCPA paper's Figure 4, on the sparse graph.
//!
//! Evaluating a live node makes live what it reads (`Ref`) and adds what it yields (`Pointee`).
//! Both only ever grow as the operands grow, so any order of evaluation gives the same result.

use smallvec::{SmallVec, smallvec};

use super::frame::Frame;
use super::summaries::{Client, Summaries};
use super::{Inputs, Liveness};
use crate::analyses::flow::cells::Cells;
use crate::analyses::flow::kills;
use crate::analyses::flow::order::Order;
use crate::analyses::flow::sparse::{Binding, MemoryAccess, Node, NodeId, Site, SparseFunction};
use crate::memory::{CellId, Memory};
use crate::model::Model;
use crate::sets::SetId;

/// All that the contexts share.
pub struct Transfer<'a> {
    model: &'a Model<'a>,
    order: &'a Order,
    liveness: Liveness,
    pub memory: &'a mut Memory,
    cells: &'a mut Cells,
    pub summaries: Summaries,
    scratch: Vec<SetId>,
    /// In the contexts, and not in the summaries.
    pub work: u64,
}

impl<'a> Transfer<'a> {
    pub fn new(inputs: Inputs<'a>, memory: &'a mut Memory, cells: &'a mut Cells) -> Self {
        let Inputs { model, order, liveness, .. } = inputs;
        let (summaries, scratch, work) = Default::default();
        Self { model, order, liveness, memory, cells, summaries, scratch, work }
    }

    pub fn all_work(&self) -> u64 {
        self.work + self.summaries.hubs.work
    }

    /// Of a call, it only returns the site: calls are the solvers' own.
    #[inline]
    pub fn evaluate(
        &mut self,
        frame: &mut Frame,
        graph: &SparseFunction,
        client @ (_, node): Client,
    ) -> Option<usize> {
        self.work += 1;
        let operands = graph.operands.of(node);
        let value = match graph.nodes[node as usize] {
            Node::Constant(_) | Node::Input | Node::Returned { .. } => return None,
            Node::Call { site } => return Some(site as usize),
            Node::StoreSummary { access } => {
                self.store_summary(frame, graph, client, access as usize);
                return None;
            }
            Node::Join(path) => {
                let joined = self.read_all(frame, graph, operands.iter().copied());
                self.memory.moved(joined, path)
            }
            Node::Rename(object) => self.memory.renamed(frame.read(graph, operands[0]), object),
            Node::Number(first) => {
                self.memory.sets.shifted(frame.read(graph, operands[0]), first.into())
            }
            Node::Instance => {
                let [block, numbers] = [0, 1].map(|at| frame.read(graph, operands[at]));
                self.memory.instances(block, numbers)
            }
            Node::Load { access } => self.load(frame, graph, client, access as usize),
            Node::StoreTracked { access, cell } => {
                self.store_tracked(frame, graph, operands, &graph.accesses[access as usize], cell)
            }
        };
        frame.grow(graph, &mut self.memory.sets, node, value);
        None
    }

    /// The indices of the site's bindings that the call reaches in this context, in order.
    pub fn resolve(
        &mut self,
        frame: &mut Frame,
        graph: &SparseFunction,
        site: &Site,
    ) -> SmallVec<[usize; 4]> {
        let Some(pointer) = site.pointer else { return smallvec![0] };
        let callees = self.memory.callees(self.model, frame.read(graph, pointer));
        let binding =
            |callee| site.bindings.binary_search_by_key(callee, |binding| binding.callee).ok();
        callees.iter().filter_map(binding).collect()
    }

    /// Carries over the cells that only the call's other targets may write.
    pub fn bypass(&mut self, frame: &mut Frame, graph: &SparseFunction, binding: &Binding) {
        for &(before, after) in &binding.bypassed {
            if frame.is_live(after) {
                let value = frame.read(graph, before);
                frame.grow(graph, &mut self.memory.sets, after, value);
            }
        }
    }

    fn read_all(
        &mut self,
        frame: &mut Frame,
        graph: &SparseFunction,
        nodes: impl Iterator<Item = NodeId>,
    ) -> SetId {
        self.scratch.clear();
        self.scratch.extend(nodes.map(|node| frame.read(graph, node)));
        self.work += self.scratch.len() as u64;
        self.memory.sets.union_all(&mut self.scratch)
    }

    /// `x = *y`
    fn load(
        &mut self,
        frame: &mut Frame,
        graph: &SparseFunction,
        client @ (_, node): Client,
        index: usize,
    ) -> SetId {
        let (operands, load) = (graph.operands.of(node), &graph.accesses[index]);
        let touched = self.memory.touched(frame.read(graph, operands[0]), load.access);
        let split = self.cells.split(self.memory, touched);
        let mut value = SetId::EMPTY;
        if !split.tracked.is_empty() {
            let read = self
                .memory
                .sets
                .iter(split.tracked)
                .filter_map(|cell| load.tracked.binary_search(&CellId::from_u32(cell)).ok());
            let read: SmallVec<[NodeId; 8]> = read.map(|at| operands[1 + at]).collect();
            value = self.read_all(frame, graph, read.into_iter());
        }
        let before = frame.ports[index];
        if split.summary != before.cells {
            let class = (split.summary, load.sink);
            let initial = |memory: &mut _, cell| self.cells.initial(self.model, memory, cell);
            let reader = self.summaries.reader((self.memory, self.order), class, before, initial);
            self.summaries.subscribe(reader.hub, client);
            frame.ports[index] = reader;
            self.memory.sets.grow(&mut value, self.summaries.hubs.value(reader.hub));
        }
        value
    }

    /// `*x = y`, for one tracked cell.
    fn store_tracked(
        &mut self,
        frame: &mut Frame,
        graph: &SparseFunction,
        operands: &[NodeId],
        store: &MemoryAccess,
        cell: CellId,
    ) -> SetId {
        let pointer = frame.read(graph, operands[0]);
        let touched = self.memory.touched(pointer, store.access);
        let written = self.cells.split(self.memory, touched).tracked;
        let stored = self.memory.sets.contains(written, cell.as_u32()).then_some(operands[1]);
        let kept = (!kills(self.memory, pointer, store.access, store.certain, cell))
            .then_some(operands[2]);
        self.read_all(frame, graph, stored.into_iter().chain(kept))
    }

    /// `*x = y`, for the summary cells.
    fn store_summary(
        &mut self,
        frame: &mut Frame,
        graph: &SparseFunction,
        client @ (_, node): Client,
        index: usize,
    ) {
        let (operands, store) = (graph.operands.of(node), &graph.accesses[index]);
        let touched = self.memory.touched(frame.read(graph, operands[0]), store.access);
        let cells = self.cells.split(self.memory, touched).summary;
        if cells.is_empty() {
            return;
        }
        let before = frame.ports[index];
        if cells != before.cells {
            frame.ports[index] =
                self.summaries.writer((self.memory, self.order), (cells, store.source), before);
        }
        let (writer, hubs) = (frame.ports[index].hub, &mut self.summaries.hubs);
        if hubs.is_live(writer) || self.liveness == Liveness::Everything {
            hubs.add(&mut self.memory.sets, writer, frame.read(graph, operands[1]));
        } else if cells != before.cells {
            self.summaries.subscribe(writer, client);
        }
    }
}
