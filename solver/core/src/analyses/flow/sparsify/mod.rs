//! Builds each function's sparse graph.

mod calls;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cells::{Cells, Split};
use super::code::Code;
use super::dominators::{Dominators, Visit, reverse_postorder};
use super::footprints::Footprints;
use super::order::{Order, Sink};
use super::sparse::{Definition, MemoryAccess, NOTHING, Node, NodeId, SparseFunction, input_node};
use crate::analyses::andersen::Inclusion;
use crate::graph::Lists;
use crate::memory::CellId;
use crate::model::{
    Access, BlockIndex, ENTRY, EXIT, Function, FunctionId, Model, Op, PathId, VarId,
};
use crate::sets::SetId;

/// Each function's graph, and each variable's node in its function's graph.
pub fn sparsify(
    model: &Model,
    code: &Code,
    inclusion: &mut Inclusion,
    cells: &mut Cells,
    footprints: &Footprints,
    order: &Order,
) -> (PrimaryMap<FunctionId, SparseFunction>, SecondaryMap<VarId, Option<NodeId>>) {
    let mut builder = Builder {
        model,
        code,
        footprints,
        order,
        expressions: FxHashMap::default(),
        variables: SecondaryMap::with_capacity(inclusion.variables.len()),
        inclusion,
        cells,
        current: SecondaryMap::new(),
        id: code.root,
        graph: SparseFunction::default(),
        operands: Vec::new(),
        definitions: Vec::new(),
        undo: Vec::new(),
        at: (ENTRY, 0),
        scope: SetId::EMPTY,
    };
    let graphs = code.functions.iter().map(|(id, function)| builder.build(id, function)).collect();
    (graphs, builder.variables)
}

#[derive(PartialEq, Eq, Hash)]
enum Expression {
    Moved(NodeId, PathId),
    Loaded(SmallVec<[NodeId; 4]>, Access, Sink),
}

struct Builder<'a> {
    model: &'a Model<'a>,
    code: &'a Code,
    footprints: &'a Footprints,
    order: &'a Order,
    inclusion: &'a mut Inclusion,
    cells: &'a mut Cells,
    variables: SecondaryMap<VarId, Option<NodeId>>,
    /// The node that holds each cell of `scope` at the current point.
    current: SecondaryMap<CellId, NodeId>,
    id: FunctionId,
    /// The tracked cells that the function knows.
    scope: SetId,
    graph: SparseFunction,
    expressions: FxHashMap<Expression, NodeId>,
    operands: Vec<(NodeId, NodeId)>,
    definitions: Vec<(u32, Definition)>,
    /// What `current` held before each definition in the blocks that dominate this one.
    undo: Vec<(CellId, NodeId)>,
    /// The current block, and the position of the current statement in it.
    at: (BlockIndex, usize),
}

impl Builder<'_> {
    fn build(&mut self, id: FunctionId, function: &Function) -> SparseFunction {
        if function.blocks.is_empty() {
            return SparseFunction::default();
        }
        self.id = id;
        self.node(Node::Constant(SetId::EMPTY), &[]);
        self.add_inputs(function);
        if self.scope.is_empty() {
            reverse_postorder(function)
                .into_iter()
                .for_each(|block| self.add_block(function, block as BlockIndex));
        } else {
            self.add_blocks_with_cells(function);
        }
        let mut graph = std::mem::take(&mut self.graph);
        graph.operands = Lists::from_pairs(graph.nodes.len(), &self.operands);
        self.operands
            .retain(|&(_, operand)| !matches!(graph.nodes[operand as usize], Node::Constant(_)));
        self.operands.iter_mut().for_each(|pair| *pair = (pair.1, pair.0));
        graph.users = Lists::from_pairs(graph.nodes.len(), &self.operands);
        graph.definitions = Lists::from_pairs(function.blocks.len(), &self.definitions);
        graph.roots.sort_unstable();
        graph.roots.dedup();
        self.operands.clear();
        self.definitions.clear();
        self.undo.clear();
        self.expressions = FxHashMap::default();
        graph
    }

    fn cell_list(&self, set: SetId) -> Vec<CellId> {
        self.inclusion.memory.sets.iter(set).map(CellId::from_u32).collect()
    }

    fn add_inputs(&mut self, function: &Function) {
        for parameter in function.parameters.iter().chain([&function.rest]) {
            let input = self.node(Node::Input, &[]);
            parameter.iter().for_each(|&parameter| self.variables[parameter] = Some(input));
        }
        let footprint = self.footprints[self.id];
        self.scope = self.inclusion.memory.sets.union(footprint.inputs, footprint.own);
        self.at = (ENTRY, 0);
        let received = if self.id == self.code.root { SetId::EMPTY } else { footprint.inputs };
        for cell in self.cell_list(received) {
            let input = self.node(Node::Input, &[]);
            self.define_cell(cell, input, 0);
        }
        self.graph.input_count = self.graph.nodes.len() as u32 - input_node(0);
        let created = self.inclusion.memory.sets.difference(self.scope, received);
        for cell in self.cell_list(created) {
            let initial = self.cells.initial(self.model, &mut self.inclusion.memory, cell);
            let initial = self.node(Node::Constant(initial), &[]);
            self.define_cell(cell, initial, 0);
        }
    }

    fn add_blocks_with_cells(&mut self, function: &Function) {
        let dominators = Dominators::of(function);
        let merged_cells = self.place_phis(function, &dominators);
        // A PHI's node does not exist until its block is entered, so its operands wait here.
        let (mut phis, mut arguments) = (vec![NOTHING; function.blocks.len()], Vec::new());
        let mut marks = Vec::new();
        for visit in dominators.walk() {
            let Visit::Enter(block) = visit else {
                let mark = marks.pop().unwrap_or_default();
                self.undo.drain(mark..).rev().for_each(|(cell, node)| self.current[cell] = node);
                continue;
            };
            marks.push(self.undo.len());
            self.at = (block, 0);
            phis[block] = self.graph.nodes.len() as NodeId;
            for &cell in merged_cells.of(block as u32) {
                let phi = self.node(Node::Join(PathId::EMPTY), &[]);
                self.define_cell(cell, phi, 0);
            }
            self.add_block(function, block);
            for &successor in &function.blocks[block].successors {
                let cells = merged_cells.of(successor as u32).iter().zip(0..);
                arguments
                    .extend(cells.map(|(&cell, index)| (successor, index, self.current[cell])));
            }
        }
        self.operands
            .extend(arguments.into_iter().map(|(block, index, node)| (phis[block] + index, node)));
    }

    /// For each block, the cells whose definitions meet there.
    fn place_phis(&mut self, function: &Function, dominators: &Dominators) -> Lists<CellId> {
        let mut defining = FxHashMap::<CellId, Vec<BlockIndex>>::default();
        for (index, block) in function.blocks.iter().enumerate() {
            let mut written: Vec<_> =
                block.statements.iter().map(|statement| self.may_write(&statement.op)).collect();
            let written = self.inclusion.memory.sets.union_all(&mut written);
            self.cell_list(written)
                .into_iter()
                .for_each(|cell| defining.entry(cell).or_default().push(index));
        }
        let (mut phis, mut last_placed) = (Vec::new(), vec![None; function.blocks.len()]);
        for cell in self.cell_list(self.scope) {
            let mut pending = defining.remove(&cell).unwrap_or_default();
            while let Some(block) = pending.pop() {
                for merge in dominators
                    .frontier(block)
                    .filter(|&merge| last_placed[merge].replace(cell) != Some(cell))
                {
                    phis.push((merge as u32, cell));
                    pending.push(merge);
                }
            }
        }
        Lists::from_pairs(function.blocks.len(), &phis)
    }

    fn reach(&mut self, pointer: VarId, access: Access) -> Split {
        let touched = self.inclusion.touched(pointer, access);
        let split = self.cells.split(&mut self.inclusion.memory, touched);
        Split {
            tracked: self.inclusion.memory.sets.intersection(split.tracked, self.scope),
            ..split
        }
    }

    fn may_write(&mut self, op: &Op) -> SetId {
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
                let outputs = self.inclusion.memory.sets.union_all(&mut outputs);
                self.inclusion.memory.sets.intersection(outputs, self.scope)
            }
            Op::Reenter => self.inclusion.memory.sets.union(footprint.outputs, footprint.own),
            _ => SetId::EMPTY,
        }
    }

    fn node(&mut self, node: Node, operands: &[NodeId]) -> NodeId {
        let id = self.graph.nodes.len() as NodeId;
        self.graph.nodes.push(node);
        self.operands.extend(operands.iter().map(|&operand| (id, operand)));
        id
    }

    fn constant(&self, node: NodeId) -> Option<SetId> {
        if let Node::Constant(set) = self.graph.nodes[node as usize] { Some(set) } else { None }
    }

    fn read(&mut self, variable: VarId) -> NodeId {
        match self.variables[variable] {
            Some(node) => node,
            None if self.inclusion.variables[variable].is_empty() => NOTHING,
            // Read before its definition, as along a back edge: the definition joins in later.
            None => {
                let placeholder = self.node(Node::Join(PathId::EMPTY), &[]);
                *self.variables[variable].insert(placeholder)
            }
        }
    }

    fn define(&mut self, variable: VarId, node: NodeId) {
        match self.variables[variable] {
            Some(placeholder) => self.operands.push((placeholder, node)),
            None => self.variables[variable] = Some(node),
        }
    }

    fn define_cell(&mut self, cell: CellId, node: NodeId, position: usize) {
        self.undo.push((cell, std::mem::replace(&mut self.current[cell], node)));
        self.definitions
            .push((self.at.0 as u32, Definition { position: position as u32, cell, node }));
    }

    fn add_block(&mut self, function: &Function, block: BlockIndex) {
        for (position, statement) in function.blocks[block].statements.iter().enumerate() {
            self.at = (block, position);
            self.add_statement(&statement.op);
        }
        if block == EXIT {
            self.graph.outputs = function
                .results
                .iter()
                .map(|result| result.map_or(NOTHING, |result| self.read(result)))
                .collect();
            let cells = self.cell_list(self.footprints[self.id].outputs);
            self.graph.outputs.extend(cells.into_iter().map(|cell| self.current[cell]));
        }
    }

    fn add_statement(&mut self, op: &Op) {
        let (to, node) = match *op {
            Op::Address { to, object } => {
                let address = self.inclusion.memory.address(object);
                (to, self.node(Node::Constant(address), &[]))
            }
            Op::Copy { to, path, .. } => (to, self.join(op, path)),
            Op::Phi { to, .. } => (to, self.join(op, PathId::EMPTY)),
            Op::Rename { to, from, object } => {
                let from = self.read(from);
                (to, self.node(Node::Rename(object), &[from]))
            }
            Op::Load { to, pointer, access } => (to, self.load(pointer, access)),
            Op::Store { pointer, access, value, certain } => {
                return self.store(pointer, access, value, certain);
            }
            Op::Call(ref call) => return self.call(op, call),
            Op::Use { pointer, .. } => {
                let pointer = self.read(pointer);
                return self.graph.roots.push(pointer);
            }
            Op::Reenter => return self.reenter(op),
            Op::Initialize { .. } | Op::CopyMemory { .. } => return,
        };
        self.define(to, node);
    }

    fn join(&mut self, op: &Op, path: PathId) -> NodeId {
        let mut from = SmallVec::<[NodeId; 4]>::new();
        op.for_each_operand(|variable| from.push(self.read(variable)));
        from.sort_unstable();
        from.dedup();
        from.retain(|&mut node| node != NOTHING);
        match from[..] {
            [] => NOTHING,
            [only] if path == PathId::EMPTY => only,
            [only] if self.constant(only).is_some() => {
                let moved =
                    self.inclusion.memory.moved(self.constant(only).unwrap_or_default(), path);
                self.node(Node::Constant(moved), &[])
            }
            [only] => self.shared_node(Expression::Moved(only, path), |builder| {
                builder.node(Node::Join(path), &from)
            }),
            _ => self.node(Node::Join(path), &from),
        }
    }

    /// The one node for all statements that compute the expression.
    fn shared_node(
        &mut self,
        expression: Expression,
        create: impl FnOnce(&mut Self) -> NodeId,
    ) -> NodeId {
        let node = self.expressions.get(&expression).copied().unwrap_or_else(|| create(self));
        self.expressions.insert(expression, node);
        node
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

    fn load(&mut self, pointer: VarId, access: Access) -> NodeId {
        let (reach, node) = (self.reach(pointer, access), self.read(pointer));
        let tracked = self.cell_list(reach.tracked);
        let is_by_name = self.constant(node) == Some(self.inclusion.variables[pointer]);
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

    fn store(&mut self, pointer: VarId, access: Access, value: VarId, certain: bool) {
        let (reach, pointer, value) =
            (self.reach(pointer, access), self.read(pointer), self.read(value));
        self.graph.roots.push(pointer);
        let overwritten = self
            .constant(pointer)
            .filter(|_| certain)
            .and_then(|set| self.inclusion.memory.overwritten(set, access));
        let access = self.access(access, certain, Vec::new());
        for cell in self.cell_list(reach.tracked) {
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
    fn reenter(&mut self, op: &Op) {
        let written = self.may_write(op);
        for cell in self.cell_list(written) {
            let anything = self.node(Node::Constant(self.inclusion.cells[cell]), &[]);
            self.define_cell(cell, anything, self.at.1 + 1);
        }
    }
}
