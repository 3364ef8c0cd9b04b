//! Recovers the paper's dense facts, the live pointers and their pairs at each program point, from
//! the sparse result. A function's facts cover its variables and the cells that it or its callees
//! may touch; the rest bypass it.

mod liveness;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::dominators::{Dominators, Visit};
use super::order::{Order, Sink, Source};
use super::sparse::{Node, NodeId};
use super::{Contexts, FlowSensitive, Liveness};
use crate::memory::CellId;
use crate::model::{BlockIndex, FunctionId, Model, ObjectId, VarId};
use crate::sets::SetId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Holder {
    Variable(VarId),
    Cell(CellId),
}

/// A block, and the index of a statement in it or of its end.
pub type Position = (BlockIndex, usize);

type Live = BTreeSet<Holder>;

/// Live summary cells and their sets, in order.
pub type SummaryPairs = Rc<[(CellId, SetId)]>;

/// The classes of the live accesses to one summary cell.
#[derive(Clone, Default)]
struct Accesses {
    stores: FxHashMap<Source, SetId>,
    loads: FxHashSet<Sink>,
}

pub struct Replay<'a> {
    model: &'a Model<'a>,
    pub solved: &'a mut FlowSensitive,
    order: Order,
    accesses: SecondaryMap<CellId, Accesses>,
    /// The summary cells that each function or its callees read while they are live.
    read_below: SecondaryMap<FunctionId, SetId>,
    summary_pairs: FxHashMap<(SetId, Source, Sink), SummaryPairs>,
    summary_values: FxHashMap<(CellId, Sink), SetId>,
}

impl<'a> Replay<'a> {
    pub fn new(model: &'a Model<'a>, solved: &'a mut FlowSensitive) -> Self {
        assert_eq!(solved.kind, Contexts::Every, "facts per point need every context");
        let order = Order::new(&solved.prepared.code, true);
        let mut replay = Self {
            model,
            solved,
            order,
            accesses: SecondaryMap::new(),
            read_below: SecondaryMap::new(),
            summary_pairs: FxHashMap::default(),
            summary_values: FxHashMap::default(),
        };
        replay.collect_summary_accesses();
        replay
    }

    pub fn is_single_instance(&self, object: ObjectId) -> bool {
        let prepared = &self.solved.prepared;
        prepared.cells.is_single_instance(self.model, &prepared.code, object)
    }

    fn collect_summary_accesses(&mut self) {
        let FlowSensitive { prepared, contexts, .. } = &mut *self.solved;
        let memory = &mut prepared.inclusion.memory;
        let (mut stores, mut loads) =
            (FxHashMap::<_, SetId>::default(), FxHashMap::<_, SetId>::default());
        for context in &*contexts {
            let (function, graph) = (context.function, &prepared.graphs[context.function]);
            for &(block, position, node) in &graph.summary_accesses {
                let node = node as usize;
                if !context.live.contains(node) {
                    continue;
                }
                let (Node::Load { access } | Node::StoreSummary { access }) = graph.nodes[node]
                else {
                    continue;
                };
                let access = &graph.accesses[access as usize];
                let operand = |index: usize| {
                    context.values[graph.operands.of(node as NodeId)[index] as usize]
                };
                let touched = memory.touched(operand(0), access.access);
                let cells = prepared.cells.split(memory, touched).summary;
                if let Node::Load { .. } = graph.nodes[node] {
                    memory.sets.grow(
                        loads.entry(self.order.sink(function, block, position)).or_default(),
                        cells,
                    );
                    memory.sets.grow(&mut self.read_below[function], cells);
                } else {
                    let source = self.order.source(function, block, position + 1);
                    memory.sets.grow(stores.entry((source, cells)).or_default(), operand(1));
                }
            }
        }
        for (sink, cells) in loads {
            memory
                .sets
                .iter(cells)
                .for_each(|cell| _ = self.accesses[CellId::from_u32(cell)].loads.insert(sink));
        }
        for ((source, cells), value) in stores {
            for cell in memory.sets.to_vec(cells).into_iter().map(CellId::from_u32) {
                if memory.is_writable(cell) {
                    memory.sets.grow(self.accesses[cell].stores.entry(source).or_default(), value);
                }
            }
        }
        let (call_graph, function) = (&prepared.code.call_graph, FunctionId::from_u32);
        let components = &prepared.code.components.members;
        for members in (0..components.len() as u32).map(|component| components.of(component)) {
            let involved = members.iter().flat_map(|&id| call_graph.of(id)).chain(members);
            let read = memory
                .sets
                .union_all(&mut involved.map(|&id| self.read_below[function(id)]).collect());
            members.iter().for_each(|&id| self.read_below[function(id)] = read);
        }
    }

    /// With `all`, also the live cells that neither the function nor a callee reads.
    pub fn summaries_at(
        &mut self,
        function: FunctionId,
        (block, position): Position,
        all: bool,
    ) -> SummaryPairs {
        let cells = self.read_below[if all { self.solved.prepared.code.root } else { function }];
        let (source, sink) = (
            self.order.source(function, block, position),
            self.order.sink(function, block, position),
        );
        let prepared = &mut self.solved.prepared;
        let memory = &mut prepared.inclusion.memory;
        let pairs = self.summary_pairs.entry((cells, source, sink)).or_insert_with(|| {
            let mut pairs = Vec::new();
            for cell in memory.sets.to_vec(cells).into_iter().map(CellId::from_u32) {
                let is_live =
                    self.accesses[cell].loads.iter().any(|&load| self.order.reaches(source, load));
                if is_live || prepared.liveness == Liveness::Everything {
                    let value = *self.summary_values.entry((cell, sink)).or_insert_with(|| {
                        let stores =
                            memory.overlapping(cell).flat_map(|other| &self.accesses[other].stores);
                        let before = stores.filter(|&(&store, _)| self.order.reaches(store, sink));
                        let mut values: Vec<_> = before.map(|(_, &value)| value).collect();
                        values.push(prepared.cells.initial(self.model, memory, cell));
                        memory.sets.union_all(&mut values)
                    });
                    pairs.push((cell, value));
                }
            }
            pairs.into()
        });
        pairs.clone()
    }

    /// At each position, the live variables and tracked cells and their sets, in order, merged
    /// over the contexts.
    pub fn pairs_at(
        &mut self,
        function: FunctionId,
        contexts: &[u32],
        positions: &[Position],
    ) -> Vec<Vec<(Holder, SetId)>> {
        let mut wanted =
            vec![Vec::new(); self.solved.prepared.code.functions[function].blocks.len()];
        BTreeSet::from_iter(positions)
            .into_iter()
            .for_each(|&(block, position)| wanted[block].push(position));
        let mut merged = FxHashMap::<Position, BTreeMap<Holder, SetId>>::default();
        for &context in contexts {
            let mut found = Vec::new();
            self.visit_context(context, &wanted, |position, holder, set| {
                found.push((position, holder, set))
            });
            for (position, holder, set) in found {
                self.solved
                    .prepared
                    .inclusion
                    .memory
                    .sets
                    .grow(merged.entry(position).or_default().entry(holder).or_default(), set);
            }
        }
        let pairs = |position| {
            merged
                .get(position)
                .into_iter()
                .flatten()
                .map(|(&holder, &set)| (holder, set))
                .collect()
        };
        positions.iter().map(pairs).collect()
    }

    /// `wanted` lists each block's positions in ascending order.
    fn visit_context(
        &mut self,
        context: u32,
        wanted: &[Vec<usize>],
        mut visit: impl FnMut(Position, Holder, SetId),
    ) {
        let id = self.solved.contexts[context as usize].function;
        let function = self.solved.prepared.code.functions[id].clone();
        let live_out = self.live_at_block_ends(context);
        // The nodes that have held each cell, down the dominator tree.
        let mut current = FxHashMap::<CellId, Vec<NodeId>>::default();
        let mut path: Vec<BlockIndex> = Vec::new();
        for step in Dominators::of(&function).walk() {
            let Visit::Enter(block) = step else {
                let left = self.solved.prepared.graphs[id]
                    .definitions
                    .of(path.pop().unwrap_or_default() as u32);
                left.iter()
                    .for_each(|definition| _ = current.entry(definition.cell).or_default().pop());
                continue;
            };
            path.push(block);
            let (mut live, mut position) =
                (live_out[block].clone(), function.blocks[block].statements.len());
            let mut live_at = Vec::new();
            for &target in wanted[block].iter().rev() {
                while position > target {
                    position -= 1;
                    self.step_back(context, (block, position), &mut live);
                }
                live_at.push((target, live.clone()));
            }
            let mut definitions =
                self.solved.prepared.graphs[id].definitions.of(block as u32).iter().peekable();
            for (position, live) in live_at.into_iter().rev() {
                while let Some(definition) =
                    definitions.next_if(|definition| definition.position as usize <= position)
                {
                    current.entry(definition.cell).or_default().push(definition.node);
                }
                let values = &self.solved.contexts[context as usize].values;
                let value = |holder| match holder {
                    Holder::Variable(variable) => self.solved.value_in(context, variable),
                    Holder::Cell(cell) => current
                        .get(&cell)
                        .and_then(|nodes| nodes.last())
                        .map_or(SetId::EMPTY, |&node| values[node as usize]),
                };
                live.into_iter().for_each(|holder| visit((block, position), holder, value(holder)));
            }
            definitions.for_each(|definition| {
                current.entry(definition.cell).or_default().push(definition.node)
            });
        }
    }
}
