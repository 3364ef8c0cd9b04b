//! Andersen's inclusion-based analysis, with the call graph found on the fly.
//!
//! It is also the pre-analysis of the flow-sensitive ones: it discovers the [`Memory`] that they
//! use, the lanes of each memory copy, and what each statement may touch.

mod calls;
mod cells;
mod copies;
mod graph;
mod pooled;
mod pools;
mod sweep;

use std::collections::hash_map::Entry;
use std::sync::Arc;

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use self::calls::Signature;
use self::cells::CellNodes;
pub use self::copies::CopyKey;
use self::copies::MemoryCopy;
use self::graph::{Feeds, InclusionGraph, NodeId};
use self::pooled::PooledMembers;
pub use self::pools::Ends;
use self::pools::Pools;
use crate::memory::{CROWD, CellId, Lane, Memory};
use crate::model::{Access, Call, Callee, FunctionId, Model, ObjectId, Op, PathId, VarId};
use crate::sets::SetId;

/// An object counts as mixed once this many pointees may be stored anywhere in it.
const MIXED_FROM: usize = 6;

/// A result of Andersen's analysis, from which the flow-sensitive ones can start.
#[derive(Clone, Serialize, Deserialize)]
pub struct Andersen {
    pub(crate) inclusion: Arc<Inclusion>,
    /// Gives the numbers in it their meaning. Later work adds numbers, and changes none.
    pub(crate) memory: Memory,
}

impl Andersen {
    pub fn solve(model: &Model) -> Self {
        solve(model, true)
    }
}

/// The fixed point.
#[derive(Serialize, Deserialize)]
pub struct Inclusion {
    pub variables: PrimaryMap<VarId, SetId>,
    /// All that a load of the cell may see.
    pub cells: PrimaryMap<CellId, SetId>,
    pub reached: Vec<bool>,
    /// For each memory copy, the loads and stores that stand for it.
    pub lanes: FxHashMap<CopyKey, Vec<Lane>>,
    /// What each cell may get at any time, from its pool or from copies that have no lanes for it.
    pub received: SecondaryMap<CellId, SetId>,
    /// Between the pools and their blocks.
    pub channels: Vec<Ends>,
    pub pooled_copies: Vec<CopyKey>,
    /// Those and the others that gave up their offsets.
    pub coarse_copies: Vec<CopyKey>,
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
    /// It applies to either operand.
    RenameAs {
        to: NodeId,
        from: NodeId,
        names: NodeId,
    },
    Load {
        to: NodeId,
        access: Access,
    },
    Store {
        value: NodeId,
        access: Access,
    },
    /// A store that may write a constant too.
    Initialize {
        value: NodeId,
        access: Access,
    },
    Call(&'m Call),
    /// The node is what stores aim anywhere in the object.
    Mix(ObjectId, NodeId),
}

impl Constraint<'_> {
    fn is_access(&self) -> bool {
        matches!(self, Self::Load { .. } | Self::Store { .. })
    }
}

impl Feeds for Constraint<'_> {
    fn fed(&self) -> Option<NodeId> {
        match *self {
            Self::Move { to, .. }
            | Self::Rename { to, .. }
            | Self::RenameAs { to, .. }
            | Self::Load { to, .. } => Some(to),
            Self::Store { .. } | Self::Initialize { .. } | Self::Call(_) | Self::Mix(..) => None,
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
    pooled: PooledMembers,
    pools: Pools,
    /// Cells of different types at one known offset, that are not connected yet.
    puns: Vec<[CellId; 2]>,
    /// One cell of each pair that is.
    punned: Vec<CellId>,
    /// One node reads, and one writes, each set of cells.
    readers: FxHashMap<SetId, NodeId>,
    writers: FxHashMap<SetId, NodeId>,
    /// By the set of pointees that is called.
    signatures: FxHashMap<SetId, (Vec<FunctionId>, Signature)>,
}

pub fn solve(model: &Model, fields: bool) -> Andersen {
    let mut solver = Solver::new(model, Memory::new(model, fields));
    // Each new start has more objects collapsed than the last, so there are few.
    while !solver.run() {
        solver = Solver::new(model, solver.memory.emptied());
    }
    let mut received = SecondaryMap::new();
    for cell in solver.memory.cells() {
        let nodes = solver.received_by(cell).into_iter().chain(solver.shared_with(cell));
        let mut sets = nodes.map(|node| solver.graph.set(node)).collect();
        received[cell] = solver.memory.sets.union_all(&mut sets);
    }
    let channels = solver.pools.ends();
    let Solver { mut memory, mut graph, nodes, cells, reached, copies, .. } = solver;
    memory.freeze();
    let inclusion = Inclusion {
        received,
        channels,
        coarse_copies: copies.iter().filter(|it| !it.keeps_offsets()).map(|it| it.key).collect(),
        pooled_copies: copies.iter().filter(|copy| copy.is_pooled()).map(|copy| copy.key).collect(),
        variables: (0..model.variable_count)
            .map(|variable| {
                nodes[VarId::from_u32(variable)].map_or(SetId::EMPTY, |node| graph.set(node))
            })
            .collect(),
        cells: cells.values().map(|nodes| graph.set(nodes.read)).collect(),
        reached: model.functions.keys().map(|function| reached.contains(function)).collect(),
        lanes: copies.into_iter().map(|copy| (copy.key, copy.lanes)).collect(),
    };
    Andersen { inclusion: Arc::new(inclusion), memory }
}

impl<'m> Solver<'m> {
    fn new(model: &'m Model, memory: Memory) -> Self {
        let variables = model.variable_count as usize;
        Self {
            model,
            memory,
            graph: InclusionGraph::with_capacity(variables),
            nodes: SecondaryMap::with_capacity(variables),
            values: FxHashMap::with_capacity_and_hasher(variables / 4, FxBuildHasher),
            cells: PrimaryMap::new(),
            reached: EntitySet::new(),
            unvisited: Vec::new(),
            copies: Vec::new(),
            pooled: PooledMembers::default(),
            pools: Pools::default(),
            puns: Vec::new(),
            punned: Vec::new(),
            readers: FxHashMap::default(),
            writers: FxHashMap::default(),
            signatures: FxHashMap::default(),
        }
    }

    /// Returns false if the sets have more than the final memory's rules can account for.
    fn run(&mut self) -> bool {
        self.reach(self.model.root);
        let mut constraints = Vec::new();
        loop {
            while let Some(function) = self.unvisited.pop() {
                self.model.functions[function].ops().for_each(|op| self.visit(op));
            }
            self.merge_collapsed_objects();
            if !self.graph.start_round(&mut self.memory.sets)
                && !self.find_pools()
                && !self.add_lanes()
                && !self.collapse_buffers()
                && (self.has_stale_puns() || !self.connect_puns())
            {
                return !self.has_stale_puns();
            }
            let mut large = Vec::new();
            while let Some((set, new)) =
                self.graph.propagate_next(&mut self.memory.sets, &mut constraints)
            {
                self.apply_all(&constraints, new);
                let is_large = self.memory.sets.len(set) >= CROWD;
                large.extend(
                    (is_large && constraints.iter().any(Constraint::is_access)).then_some(set),
                );
            }
            let large = self.memory.sets.union_all(&mut large);
            self.memory.merge_crowd(large);
        }
    }

    fn apply_all(&mut self, constraints: &[Constraint<'m>], pointees: SetId) {
        let pieces = self.memory.sets.pieces(pointees);
        for &constraint in constraints {
            if constraint.is_access() {
                pieces.iter().for_each(|&piece| self.apply(constraint, piece));
            } else {
                self.apply(constraint, pointees);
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
        self.apply_all(&[constraint], pointees);
    }

    fn node(&mut self, variable: VarId) -> NodeId {
        *self.nodes[variable].get_or_insert_with(|| self.graph.add_node())
    }

    /// Makes the node the variable's one definition.
    fn define(&mut self, variable: VarId, node: NodeId) {
        let own = *self.nodes[variable].get_or_insert(node);
        self.edge(node, own);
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
            Op::RenameAs { to, from, names } => {
                let [to, from, names] = [to, from, names].map(|variable| self.node(variable));
                for operand in [from, names] {
                    self.constrain(operand, Constraint::RenameAs { to, from, names });
                }
            }
            Op::Load { to, pointer, access } => {
                let loaded = self.load(pointer, access);
                self.define(to, loaded);
            }
            Op::Store { pointer, access, value, .. } => {
                let value = self.node(value);
                self.store(pointer, access, value);
            }
            Op::CopyMemory { to, from, size, keeps_types } => {
                self.copies.push(MemoryCopy::new(CopyKey { to, from, size, keeps_types }))
            }
            Op::Initialize { object, access, value } => {
                let (address, value) = (self.value(Value::Address(object)), self.node(value));
                self.constrain(address, Constraint::Initialize { value, access });
            }
            Op::Call(ref call) => match call.callee {
                Callee::Direct(callee) => self.bind(call, callee),
                Callee::Indirect(pointer) => {
                    let pointer = self.node(pointer);
                    self.constrain(pointer, Constraint::Call(call));
                }
            },
            Op::Instance { to, from, .. } => {
                let from = self.node(from);
                self.define(to, from);
            }
            Op::Number { .. } | Op::Use { .. } | Op::Reenter => {}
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
            Constraint::RenameAs { to, from, names } => {
                let renamed = self.memory.renamed_as(self.graph.set(from), self.graph.set(names));
                self.add(to, renamed);
            }
            Constraint::Load { to, access } => {
                let cells = self.touched(pointees, access);
                let reader = self.reader(cells);
                self.edge(reader, to);
            }
            Constraint::Store { value, access } => {
                let cells = self.touched(pointees, access);
                // The writer of no cells would gather all that is stored through null.
                if !cells.is_empty() {
                    let writer = self.writer(cells);
                    self.edge(value, writer);
                }
            }
            Constraint::Initialize { value, access } => {
                let cells = self.touched(pointees, access);
                for cell in self.memory.sets.to_vec(cells) {
                    self.edge(value, self.cells[CellId::from_u32(cell)].written);
                }
            }
            Constraint::Call(call) => self.call(call, pointees),
            Constraint::Mix(object, node) => {
                if self.memory.sets.len(self.graph.set(node)) >= MIXED_FROM {
                    self.memory.note_mixed(object);
                }
            }
        }
    }
}
