//! Andersen's inclusion-based analysis, with the call graph found on the fly.
//!
//! It is also the pre-analysis of the flow-sensitive ones: it discovers the [`Memory`] that they
//! use, the lanes of each memory copy, and what each statement may touch.

mod graph;

use std::collections::hash_map::Entry;

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use self::graph::{Feeds, InclusionGraph, NodeId};
use crate::memory::{CellId, Memory, Words};
use crate::model::{Access, Call, Callee, FunctionId, Model, ObjectId, Op, PathId, VarId};
use crate::sets::SetId;

/// A copy with more lanes than this moves everything as one value.
const MOST_LANES: usize = 64;

/// An object counts as mixed once this many pointees may be stored anywhere in it.
const MIXED_FROM: usize = 6;

/// The fixed point.
#[derive(Clone, Serialize, Deserialize)]
pub struct Inclusion {
    pub memory: Memory,
    pub variables: PrimaryMap<VarId, SetId>,
    /// All that a load of the cell may see.
    pub cells: PrimaryMap<CellId, SetId>,
    pub reached: Vec<bool>,
    /// For each memory copy, by its `to`, `from` and `size`, the accesses that stand for it.
    pub lanes: FxHashMap<(VarId, VarId, u32), Vec<Access>>,
}

impl Inclusion {
    /// The set of cells that an access through the variable may touch.
    pub fn touched(&mut self, pointer: VarId, access: Access) -> SetId {
        self.memory.touched(self.variables[pointer], access)
    }

    /// What a load through the variable may see.
    pub fn loaded(&mut self, pointer: VarId, access: Access) -> SetId {
        let cells = self.touched(pointer, access);
        let mut held =
            self.memory.sets.iter(cells).map(|cell| self.cells[CellId::from_u32(cell)]).collect();
        self.memory.sets.union_all(&mut held)
    }
}

#[derive(Clone, Copy)]
enum Constraint<'m> {
    Move {
        to: NodeId,
        path: PathId,
    },
    Rename {
        to: NodeId,
        object: ObjectId,
    },
    Load {
        to: NodeId,
        access: Access,
    },
    Store {
        value: NodeId,
        access: Access,
    },
    Call(&'m Call),
    /// The node is what is stored anywhere in the object.
    Mix(ObjectId, NodeId),
}

impl Feeds for Constraint<'_> {
    fn fed(&self) -> Option<NodeId> {
        match *self {
            Self::Move { to, .. } | Self::Rename { to, .. } | Self::Load { to, .. } => Some(to),
            Self::Store { .. } | Self::Call(_) | Self::Mix(..) => None,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Value {
    Address(ObjectId),
    Moved(NodeId, PathId),
    Loaded(NodeId, Access),
    /// All that is stored through the pointer.
    Stored(NodeId, Access),
}

#[derive(Clone, Copy)]
struct CellNodes {
    written: NodeId,
    /// Includes what is written to each overlapping cell.
    read: NodeId,
}

/// Stands for a set of functions, so that calls with the same targets share their edges.
#[derive(Clone, Default)]
struct Signature {
    parameters: Vec<NodeId>,
    results: Vec<NodeId>,
}

struct MemoryCopy {
    to: VarId,
    from: VarId,
    size: u32,
    lanes: Vec<Access>,
}

struct Solver<'m> {
    model: &'m Model<'m>,
    memory: Memory,
    graph: InclusionGraph<Constraint<'m>>,
    nodes: SecondaryMap<VarId, Option<NodeId>>,
    /// Statements that compute the same value share a node.
    values: FxHashMap<Value, NodeId>,
    cells: PrimaryMap<CellId, CellNodes>,
    reached: EntitySet<FunctionId>,
    unvisited: Vec<FunctionId>,
    copies: Vec<MemoryCopy>,
    /// One node reads, and one writes, each set of cells.
    readers: FxHashMap<SetId, NodeId>,
    writers: FxHashMap<SetId, NodeId>,
    /// By the set of pointees that is called.
    signatures: FxHashMap<SetId, (Vec<FunctionId>, Signature)>,
}

pub fn solve(model: &Model, fields: bool) -> Inclusion {
    let mut solver = Solver {
        model,
        memory: Memory::new(model, fields),
        graph: InclusionGraph::new(),
        nodes: SecondaryMap::with_capacity(model.variable_count as usize),
        values: FxHashMap::default(),
        cells: PrimaryMap::new(),
        reached: EntitySet::new(),
        unvisited: Vec::new(),
        copies: Vec::new(),
        readers: FxHashMap::default(),
        writers: FxHashMap::default(),
        signatures: FxHashMap::default(),
    };
    solver.reach(model.root);
    solver.run();
    let Solver { memory, mut graph, nodes, cells, reached, copies, .. } = solver;
    Inclusion {
        memory,
        variables: (0..model.variable_count)
            .map(|variable| {
                nodes[VarId::from_u32(variable)].map_or(SetId::EMPTY, |node| graph.set(node))
            })
            .collect(),
        cells: cells.values().map(|nodes| graph.set(nodes.read)).collect(),
        reached: model.functions.keys().map(|function| reached.contains(function)).collect(),
        lanes: copies
            .into_iter()
            .map(|copy| ((copy.to, copy.from, copy.size), copy.lanes))
            .collect(),
    }
}

impl<'m> Solver<'m> {
    fn run(&mut self) {
        let mut constraints = Vec::new();
        loop {
            while let Some(function) = self.unvisited.pop() {
                self.model.functions[function].ops().for_each(|op| self.visit(op));
            }
            self.merge_collapsed_objects();
            if !self.graph.start_round(&mut self.memory.sets)
                && !self.add_lanes()
                && !self.collapse_buffers()
            {
                return;
            }
            while let Some(new) = self.graph.propagate_next(&mut self.memory.sets, &mut constraints)
            {
                let mut pieces = None;
                for &constraint in &constraints {
                    if let Constraint::Load { .. } | Constraint::Store { .. } = constraint {
                        let pieces = pieces.get_or_insert_with(|| self.memory.sets.pieces(new));
                        pieces.iter().for_each(|&piece| self.apply(constraint, piece));
                    } else {
                        self.apply(constraint, new);
                    }
                }
            }
        }
    }

    fn reach(&mut self, function: FunctionId) {
        if self.reached.insert(function) {
            self.unvisited.push(function);
        }
    }

    fn edge(&mut self, from: NodeId, to: NodeId) {
        self.graph.add_edge(&mut self.memory.sets, from, to);
    }

    fn add(&mut self, node: NodeId, pointees: SetId) {
        self.graph.add(&mut self.memory.sets, node, pointees);
    }

    fn constrain(&mut self, pointer: NodeId, constraint: Constraint<'m>) {
        let pointees = self.graph.add_constraint(pointer, constraint);
        self.apply(constraint, pointees);
    }

    fn node(&mut self, variable: VarId) -> NodeId {
        *self.nodes[variable].get_or_insert_with(|| self.graph.add_node())
    }

    /// Makes the node the variable's one definition.
    fn define(&mut self, variable: VarId, node: NodeId) {
        let own = *self.nodes[variable].get_or_insert(node);
        self.edge(node, own);
    }

    fn flow_to(&mut self, from: NodeId, to: VarId) {
        let to = self.node(to);
        self.edge(from, to);
    }

    fn flow_from(&mut self, from: VarId, to: NodeId) {
        let from = self.node(from);
        self.edge(from, to);
    }

    fn value(&mut self, value: Value) -> NodeId {
        let node = match self.values.entry(value) {
            Entry::Occupied(known) => return *known.get(),
            Entry::Vacant(entry) => *entry.insert(self.graph.add_node()),
        };
        match value {
            Value::Address(object) => {
                let address = self.memory.address(object);
                self.add(node, address);
            }
            Value::Moved(from, path) => self.constrain(from, Constraint::Move { to: node, path }),
            Value::Loaded(pointer, access) => {
                self.constrain(pointer, Constraint::Load { to: node, access })
            }
            Value::Stored(pointer, access) => {
                self.constrain(pointer, Constraint::Store { value: node, access })
            }
        }
        node
    }

    fn load(&mut self, pointer: VarId, access: Access) -> NodeId {
        let pointer = self.node(pointer);
        self.value(Value::Loaded(pointer, access))
    }

    fn store(&mut self, pointer: VarId, access: Access, value: NodeId) {
        let pointer = self.node(pointer);
        let stored = self.value(Value::Stored(pointer, access));
        self.edge(value, stored);
    }

    /// The node for any of the statement's operands.
    fn operands(&mut self, op: &Op) -> NodeId {
        let mut from = SmallVec::<[NodeId; 4]>::new();
        op.for_each_operand(|operand| from.push(self.node(operand)));
        from.dedup();
        if let [only] = from[..] {
            return only;
        }
        let joined = self.graph.add_node();
        from.into_iter().for_each(|from| self.edge(from, joined));
        joined
    }

    fn visit(&mut self, op: &'m Op) {
        match *op {
            Op::Address { to, object } => {
                let address = self.value(Value::Address(object));
                self.define(to, address);
            }
            Op::Copy { to, path: PathId::EMPTY, .. } | Op::Phi { to, .. } => {
                let from = self.operands(op);
                self.define(to, from);
            }
            Op::Copy { to, path, .. } => {
                let from = self.operands(op);
                let moved = self.value(Value::Moved(from, path));
                self.define(to, moved);
            }
            Op::Rename { to, from, object } => {
                let (to, from) = (self.node(to), self.node(from));
                self.constrain(from, Constraint::Rename { to, object });
            }
            Op::Load { to, pointer, access } => {
                let loaded = self.load(pointer, access);
                self.define(to, loaded);
            }
            Op::Store { pointer, access, value, .. } => {
                let value = self.node(value);
                self.store(pointer, access, value);
            }
            Op::CopyMemory { to, from, size } => {
                self.copies.push(MemoryCopy { to, from, size, lanes: Vec::new() })
            }
            Op::Initialize { object, access, value } => {
                let address = self.memory.address(object);
                let cells = self.touched(address, access);
                if let Some(cell) = self.memory.sets.only(cells) {
                    let value = self.node(value);
                    self.edge(value, self.cells[CellId::from_u32(cell)].written);
                }
            }
            Op::Call(ref call) => match call.callee {
                Callee::Direct(callee) => self.bind(call, callee),
                Callee::Indirect(pointer) => {
                    let pointer = self.node(pointer);
                    self.constrain(pointer, Constraint::Call(call));
                }
            },
            Op::Use { .. } | Op::Reenter => {}
        }
    }

    fn bind(&mut self, call: &Call, callee: FunctionId) {
        self.reach(callee);
        for (from, to) in call.bindings(&self.model.functions[callee]) {
            let from = self.node(from);
            self.flow_to(from, to);
        }
    }

    fn apply(&mut self, constraint: Constraint<'m>, pointees: SetId) {
        if pointees.is_empty() {
            return;
        }
        match constraint {
            Constraint::Move { to, path } => {
                let moved = self.memory.moved(pointees, path);
                self.add(to, moved);
            }
            Constraint::Rename { to, object } => {
                let renamed = self.memory.renamed(pointees, object);
                self.add(to, renamed);
            }
            Constraint::Load { to, access } => {
                let cells = self.touched(pointees, access);
                let reader = self.reader(cells);
                self.edge(reader, to);
            }
            Constraint::Store { value, access } => {
                let cells = self.touched(pointees, access);
                let writer = self.writer(cells);
                self.edge(value, writer);
            }
            Constraint::Call(call) => self.call(call, pointees),
            Constraint::Mix(object, node) => {
                if self.memory.sets.len(self.graph.set(node)) >= MIXED_FROM {
                    self.memory.note_mixed(object);
                }
            }
        }
    }

    fn touched(&mut self, pointees: SetId, access: Access) -> SetId {
        let cells = self.memory.touched(pointees, access);
        self.connect_new_cells();
        cells
    }

    fn connect_new_cells(&mut self) {
        while self.cells.len() < self.memory.cell_count() {
            let nodes = CellNodes { written: self.graph.add_node(), read: self.graph.add_node() };
            let cell = self.cells.push(nodes);
            let blank = self.memory.blank(self.model, self.memory.cell(cell).0);
            self.add(nodes.read, blank);
            if self.memory.spans_fields(cell) {
                self.graph.add_constraint(
                    nodes.written,
                    Constraint::Mix(self.memory.cell(cell).0, nodes.written),
                );
            }
            for other in
                self.memory.overlapping(cell).filter(|&other| other <= cell).collect::<Vec<_>>()
            {
                self.edge(self.cells[other].written, nodes.read);
                self.edge(nodes.written, self.cells[other].read);
            }
        }
    }

    fn reader(&mut self, cells: SetId) -> NodeId {
        if let Some(cell) = self.memory.sets.only(cells) {
            return self.cells[CellId::from_u32(cell)].read;
        }
        if let Some(&reader) = self.readers.get(&cells) {
            return reader;
        }
        let reader = self.graph.add_node();
        self.readers.insert(cells, reader);
        for cell in self.memory.sets.to_vec(cells) {
            self.edge(self.cells[CellId::from_u32(cell)].read, reader);
        }
        reader
    }

    fn writer(&mut self, cells: SetId) -> NodeId {
        if let Some(cell) = self
            .memory
            .sets
            .only(cells)
            .map(CellId::from_u32)
            .filter(|&cell| self.memory.is_writable(cell))
        {
            return self.cells[cell].written;
        }
        if let Some(&writer) = self.writers.get(&cells) {
            return writer;
        }
        let writer = self.graph.add_node();
        self.writers.insert(cells, writer);
        for cell in self.memory.sets.to_vec(cells).into_iter().map(CellId::from_u32) {
            if self.memory.is_writable(cell) {
                self.edge(writer, self.cells[cell].written);
            }
        }
        writer
    }

    fn call(&mut self, call: &Call, pointees: SetId) {
        let (targets, mut signature) = self.signatures.remove(&pointees).unwrap_or_else(|| {
            let targets = self.memory.callees(self.model, pointees);
            targets.iter().for_each(|&target| self.reach(target));
            (targets, Signature::default())
        });
        let functions = targets.iter().map(|&target| &self.model.functions[target]);
        for slot in signature.parameters.len()..call.arguments.len() {
            let shared = self.graph.add_node();
            signature.parameters.push(shared);
            for parameter in functions.clone().filter_map(|function| function.parameter(slot)) {
                self.flow_to(shared, parameter);
            }
        }
        for slot in signature.results.len()..call.results.len() {
            let shared = self.graph.add_node();
            signature.results.push(shared);
            for result in functions.clone().filter_map(|function| function.result(slot)) {
                self.flow_from(result, shared);
            }
        }
        for (argument, &shared) in call.arguments.iter().zip(&signature.parameters) {
            argument.iter().for_each(|&argument| self.flow_from(argument, shared));
        }
        for (result, &shared) in call.results.iter().zip(&signature.results) {
            result.iter().for_each(|&result| self.flow_to(shared, result));
        }
        self.signatures.insert(pointees, (targets, signature));
    }

    /// Collapses the objects that pointers roam and whose fields all hold the same. That loses
    /// nothing, and spares the flow-sensitive analyses a context for each offset into a buffer.
    fn collapse_buffers(&mut self) -> bool {
        let mut any = false;
        for cell in self.memory.cells() {
            let object = self.memory.cell(cell).0;
            if self.memory.spans_fields(cell) && self.memory.is_roamed(object) {
                let (anywhere, all) = (
                    self.graph.set(self.cells[cell].written),
                    self.graph.set(self.cells[cell].read),
                );
                let in_fields_only = self.memory.sets.difference(all, anywhere);
                if !self.memory.has_address(in_fields_only) {
                    self.memory.collapse(object);
                    any = true;
                }
            }
        }
        any
    }

    fn merge_collapsed_objects(&mut self) {
        let collapsed = self.memory.take_collapsed();
        if collapsed.is_empty() {
            return;
        }
        for object in collapsed {
            let cell = self.memory.intern_cell(object, Words::ALL);
            self.connect_new_cells();
            self.edge(self.cells[cell].read, self.cells[cell].written);
        }
        self.graph.rewrite_sets(|set| {
            let refreshed = self.memory.refreshed(set);
            (refreshed, self.memory.sets.intersection(set, refreshed))
        });
    }

    /// Gives each copy a lane for each field of its source that holds an address. Tells whether any
    /// is new.
    fn add_lanes(&mut self) -> bool {
        let mut needed = FxHashMap::default();
        let mut grew = false;
        for index in 0..self.copies.len() {
            let MemoryCopy { to, from, size, ref lanes } = self.copies[index];
            let whole = Access::of_size(size);
            if lanes.last() == Some(&whole) {
                continue;
            }
            let sources = self.node(from);
            let sources = self.graph.set(sources);
            for &lane in
                &*needed.entry((sources, size)).or_insert_with(|| self.lanes_for(sources, whole))
            {
                let lanes = &mut self.copies[index].lanes;
                let lane =
                    if lanes.len() < MOST_LANES || lanes.contains(&lane) { lane } else { whole };
                if !lanes.contains(&lane) {
                    lanes.push(lane);
                    let loaded = self.load(from, lane);
                    self.store(to, lane, loaded);
                    grew = true;
                }
            }
        }
        grew
    }

    fn lanes_for(&mut self, sources: SetId, whole: Access) -> Vec<Access> {
        let mut lanes = Vec::new();
        for source in self.memory.sets.to_vec(sources) {
            let Some((object, copied)) = self.memory.words(source, whole) else { continue };
            for cell in self.memory.cells_of(object).to_vec() {
                let (field, held) =
                    (self.memory.cell(cell).1, self.graph.set(self.cells[cell].written));
                if !field.overlaps(copied) || !self.memory.has_address(held) {
                    continue;
                }
                match self.memory.lane(self.memory.pointee(source).1, field, whole.size) {
                    Some(lane) if lanes.contains(&lane) => {}
                    Some(lane) if lanes.len() < MOST_LANES => lanes.push(lane),
                    _ => return vec![whole],
                }
            }
        }
        lanes
    }
}
