//! The equations of the L-FCPA paper's Figure 4, on the sparse graph.
//!
//! Evaluating a live node makes live what it [reads](super::super::liveness), and adds what it yields (`Pointee`). Both
//! only ever grow as the operands grow, so any order of evaluation gives the same result.

use smallvec::{SmallVec, smallvec};

use super::frame::Frame;
use super::summaries::{Client, Port, Summaries};
use super::{Inputs, Liveness};
use crate::analyses::flow::cells::Cells;
use crate::analyses::flow::liveness::Reach;
use crate::analyses::flow::order::Precedence;
use crate::analyses::flow::sparse::{Binding, Node, NodeId, Site, SparseFunction};
use crate::memory::Memory;
use crate::model::Model;
use crate::sets::SetId;

/// All that the contexts share.
pub struct Transfer<'a> {
    model: &'a Model<'a>,
    precedence: &'a Precedence,
    liveness: Liveness,
    pub memory: &'a mut Memory,
    cells: &'a mut Cells,
    pub summaries: Summaries,
    /// The summaries have all their values from the start.
    has_known_stores: bool,
    scratch: Vec<SetId>,
    /// In the contexts, and not in the summaries.
    pub work: u64,
}

impl<'a> Transfer<'a> {
    pub fn new(inputs: Inputs<'a>, memory: &'a mut Memory, cells: &'a mut Cells) -> Self {
        let Inputs { model, precedence, liveness, graphs, known, .. } = inputs;
        let (mut summaries, scratch, work): (Summaries, _, _) = Default::default();
        for (&(function, node), stored) in known.iter().flat_map(|known| &known.stores) {
            let graph = &graphs[function];
            let Node::StoreSummary { access } = graph.nodes[node as usize] else { continue };
            for (&cells, &value) in stored {
                let class = (cells, graph.accesses[access as usize].source);
                let writer = summaries.writer((memory, precedence), class, Port::default());
                summaries.hubs.add(&mut memory.sets, writer.hub, value);
            }
        }
        summaries.hubs.propagate(&mut memory.sets);
        let has_known_stores = known.is_some();
        Self {
            model,
            precedence,
            liveness,
            memory,
            cells,
            summaries,
            has_known_stores,
            scratch,
            work,
        }
    }

    pub fn all_work(&self) -> u64 {
        self.work + self.summaries.hubs.work
    }

    /// Of a call, it only returns the site: calls are the policy's.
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
                self.scratch.extend(operands.iter().map(|&from| frame.read(graph, from)));
                let joined = self.unite_scratch();
                self.memory.moved(joined, path)
            }
            Node::Rename(object) => self.memory.renamed(frame.read(graph, operands[0]), object),
            Node::RenameAs => {
                let [from, names] = [0, 1].map(|at| frame.read(graph, operands[at]));
                self.memory.renamed_as(from, names)
            }
            Node::Number(first) => {
                self.memory.sets.shifted(frame.read(graph, operands[0]), first.into())
            }
            Node::Instance => {
                let [block, numbers] = [0, 1].map(|at| frame.read(graph, operands[at]));
                self.memory.instances(block, numbers)
            }
            Node::Load { access } => self.load(frame, graph, client, access as usize),
            Node::StoreTracked { access, .. } => {
                let reach = self.reach(frame, graph, node, access as usize);
                self.read_through(frame, graph, node, reach)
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

    fn unite_scratch(&mut self) -> SetId {
        self.work += self.scratch.len() as u64;
        let union = self.memory.sets.union_all(&mut self.scratch);
        self.scratch.clear();
        union
    }

    /// `index` is that of the node's access.
    fn reach(
        &mut self,
        frame: &mut Frame,
        graph: &SparseFunction,
        node: NodeId,
        index: usize,
    ) -> Reach {
        let pointer = frame.read(graph, graph.operands.of(node)[0]);
        Reach::new(self.memory, self.cells, pointer, graph.accesses[index].access)
    }

    /// All that a load or a store of tracked cells reads, but for its pointer.
    fn read_through(
        &mut self,
        frame: &mut Frame,
        graph: &SparseFunction,
        node: NodeId,
        reach: Reach,
    ) -> SetId {
        let read = reach.read_by(self.memory, graph, node);
        self.scratch.extend(read.into_iter().map(|from| frame.read(graph, from)));
        self.unite_scratch()
    }

    /// `x = *y`
    fn load(
        &mut self,
        frame: &mut Frame,
        graph: &SparseFunction,
        client @ (_, node): Client,
        index: usize,
    ) -> SetId {
        let reach @ Reach { cells: split, .. } = self.reach(frame, graph, node, index);
        let mut value = SetId::EMPTY;
        if !split.tracked.is_empty() {
            value = self.read_through(frame, graph, node, reach);
        }
        let before = frame.ports[index];
        if split.summary != before.cells {
            let class = (split.summary, graph.accesses[index].sink);
            let initial = |memory: &mut Memory, cell| self.cells.initial(self.model, memory, cell);
            let reader =
                self.summaries.reader((self.memory, self.precedence), class, before, &initial);
            self.summaries.subscribe(reader.hub, client);
            frame.ports[index] = reader;
            self.memory.sets.grow(&mut value, self.summaries.hubs.value(reader.hub));
        }
        value
    }

    /// `*x = y`, for the summary cells.
    fn store_summary(
        &mut self,
        frame: &mut Frame,
        graph: &SparseFunction,
        client @ (_, node): Client,
        index: usize,
    ) {
        let cells = self.reach(frame, graph, node, index).cells.summary;
        if cells.is_empty() {
            return;
        }
        let before = frame.ports[index];
        if cells != before.cells {
            let class = (cells, graph.accesses[index].source);
            frame.ports[index] =
                self.summaries.writer((self.memory, self.precedence), class, before);
        }
        let (writer, hubs) = (frame.ports[index].hub, &mut self.summaries.hubs);
        if hubs.is_live(writer) || self.liveness == Liveness::Everything {
            let value = frame.read(graph, graph.operands.of(node)[1]);
            if !self.has_known_stores {
                hubs.add(&mut self.memory.sets, writer, value);
            }
        } else if cells != before.cells {
            self.summaries.subscribe(writer, client);
        }
    }
}
