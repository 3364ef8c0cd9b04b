//! Builds each function's sparse graph.

mod accesses;
mod calls;
mod phis;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cells::Cells;
use super::code::Code;
use super::footprints::Footprints;
use super::order::{Order, Sink};
use super::sparse::{Bound, Definition, NOTHING, Node, NodeId, SparseFunction, input_node};
use crate::analyses::flow::bounds::Bounds;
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
    bounds: &mut Bounds,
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
        variables: SecondaryMap::with_capacity(bounds.variable_count()),
        bounds,
        cells,
        current: SecondaryMap::new(),
        stored: SecondaryMap::new(),
        id: code.root,
        graph: SparseFunction::default(),
        operands: Vec::new(),
        definitions: Vec::new(),
        undo: Vec::new(),
        at: (ENTRY, 0),
        scope: SetId::EMPTY,
    };
    let mut graphs: PrimaryMap<_, _> =
        code.functions.iter().map(|(id, function)| builder.build(id, function)).collect();
    for (id, function) in code.runnable() {
        graphs[id].bounds = builder.output_bounds(id, function);
    }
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
    bounds: &'a mut Bounds,
    cells: &'a mut Cells,
    variables: SecondaryMap<VarId, Option<NodeId>>,
    /// The node that holds each cell of `scope` at the current point.
    current: SecondaryMap<CellId, NodeId>,
    /// By the pre-analysis, all that the statements so far put in each tracked cell.
    stored: SecondaryMap<CellId, SetId>,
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
            function
                .reverse_postorder()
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

    /// Every function must have been built.
    fn output_bounds(&self, id: FunctionId, function: &Function) -> Vec<Bound> {
        let of_result = |result: &Option<VarId>| Bound {
            written: result.map_or(SetId::EMPTY, |result| self.bounds.of(result)),
            kept: None,
        };
        let (inputs, first) =
            (self.cell_list(self.footprints[id].inputs), function.parameters.len() + 1);
        let of_cell = |cell| Bound {
            written: self.stored[cell],
            kept: inputs.binary_search(&cell).ok().map(|at| (first + at) as u32),
        };
        let cells = self.cell_list(self.footprints[id].outputs).into_iter().map(of_cell);
        function.results.iter().map(of_result).chain(cells).collect()
    }

    fn cell_list(&self, set: SetId) -> Vec<CellId> {
        self.bounds.memory.sets.iter(set).map(CellId::from_u32).collect()
    }

    fn add_inputs(&mut self, function: &Function) {
        for parameter in function.parameters.iter().chain([&function.rest]) {
            let input = self.node(Node::Input, &[]);
            parameter.iter().for_each(|&parameter| self.variables[parameter] = Some(input));
        }
        let footprint = self.footprints[self.id];
        self.scope = self.bounds.memory.sets.union(footprint.inputs, footprint.own);
        self.at = (ENTRY, 0);
        let received = if self.id == self.code.root { SetId::EMPTY } else { footprint.inputs };
        for cell in self.cell_list(received) {
            let input = self.node(Node::Input, &[]);
            self.define_cell(cell, input, 0);
        }
        self.graph.input_count = self.graph.nodes.len() as u32 - input_node(0);
        let created = self.bounds.memory.sets.difference(self.scope, received);
        for cell in self.cell_list(created) {
            let initial = self.cells.initial(self.model, &mut self.bounds.memory, cell);
            let initial = self.node(Node::Constant(initial), &[]);
            self.define_cell(cell, initial, 0);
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
            None if self.bounds.of(variable).is_empty() => NOTHING,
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
                let address = self.bounds.memory.address(object);
                (to, self.node(Node::Constant(address), &[]))
            }
            Op::Copy { to, path, .. } => (to, self.join(op, path)),
            Op::Phi { to, .. } => (to, self.join(op, PathId::EMPTY)),
            Op::Rename { to, from, object } => {
                let from = self.read(from);
                (to, self.node(Node::Rename(object), &[from]))
            }
            Op::Number { to, caller: None, first } => {
                let number = self.bounds.memory.sets.singleton(first.into());
                (to, self.node(Node::Constant(number), &[]))
            }
            Op::Number { to, caller: Some(caller), first } => {
                let caller = self.read(caller);
                (to, self.node(Node::Number(first), &[caller]))
            }
            Op::RenameAs { to, from, names } => {
                let operands = [from, names].map(|variable| self.read(variable));
                (to, self.node(Node::RenameAs, &operands))
            }
            Op::Instance { to, from, number } => {
                let operands = [from, number].map(|variable| self.read(variable));
                (to, self.node(Node::Instance, &operands))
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
                let moved = self.bounds.memory.moved(self.constant(only).unwrap_or_default(), path);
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
}
