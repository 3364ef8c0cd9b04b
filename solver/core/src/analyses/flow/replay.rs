//! Recovers the paper's dense facts, the live pointers and their pairs at each program point, from
//! the sparse result. A function's facts cover its variables and the cells that it or its callees
//! may touch; the rest bypass it.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::cells::is_single_instance;
use super::dominators::{Dominators, Visit, reverse_postorder};
use super::order::{Order, Sink, Source};
use super::sparse::{Definition, Node, NodeId, input_node};
use super::{FlowSensitive, Liveness, kills};
use crate::memory::CellId;
use crate::model::{Access, BlockIndex, Callee, EXIT, FunctionId, Model, ObjectId, Op, VarId};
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
        is_single_instance(self.model, &self.solved.prepared.code, object)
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
        let components = call_graph.components().members;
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

    /// Equation 2. Without liveness, every tracked cell counts as live, and a variable as long as
    /// any statement reads it.
    fn live_at_block_ends(&mut self, context: u32) -> Vec<Live> {
        let id = self.solved.contexts[context as usize].function;
        let function = self.solved.prepared.code.functions[id].clone();
        let (mut live_in, mut live_out) =
            (vec![Live::new(); function.blocks.len()], vec![Live::new(); function.blocks.len()]);
        live_out[EXIT] = self.live_outputs(context);
        let (order, mut changed) = (reverse_postorder(&function), true);
        while std::mem::take(&mut changed) {
            for block in order.iter().rev().map(|&block| block as BlockIndex) {
                for &successor in &function.blocks[block].successors {
                    live_out[block].extend(&live_in[successor]);
                }
                let mut live = live_out[block].clone();
                for position in (0..function.blocks[block].statements.len()).rev() {
                    // A PHI reads each operand at the end of the operand's own predecessor.
                    if let Op::Phi { to, from } = &function.blocks[block].statements[position].op
                        && self.is_needed(&live, *to)
                    {
                        from.iter().for_each(|&(edge, operand)| {
                            changed |= live_out[edge].insert(Holder::Variable(operand))
                        });
                    }
                    self.step_back(context, (block, position), &mut live);
                }
                changed |= live != live_in[block];
                live_in[block] = live;
            }
        }
        live_out
    }

    fn is_needed(&self, live: &Live, variable: VarId) -> bool {
        self.solved.prepared.liveness == Liveness::Everything
            || live.contains(&Holder::Variable(variable))
    }

    fn live_outputs(&self, context: u32) -> Live {
        let (solved, prepared) = (&self.solved.contexts[context as usize], &self.solved.prepared);
        let results = prepared.code.functions[solved.function]
            .results
            .iter()
            .map(|result| result.map(Holder::Variable));
        let cells =
            prepared.inclusion.memory.sets.iter(prepared.footprints[solved.function].outputs);
        let outputs: Vec<_> =
            results.chain(cells.map(|cell| Some(Holder::Cell(CellId::from_u32(cell))))).collect();
        solved.live_outputs.iter().filter_map(|&output| outputs[output as usize]).collect()
    }

    /// The tracked cells in the function's scope that the access reaches in this context.
    fn tracked(&mut self, context: u32, pointer: VarId, access: Access) -> Vec<Holder> {
        let (value, id) = (
            self.solved.value_in(context, pointer),
            self.solved.contexts[context as usize].function,
        );
        let prepared = &mut self.solved.prepared;
        let (memory, footprint) = (&mut prepared.inclusion.memory, prepared.footprints[id]);
        let touched = memory.touched(value, access);
        let tracked = prepared.cells.split(memory, touched).tracked;
        let in_scope = |&cell: &u32| {
            memory.sets.contains(footprint.inputs, cell)
                || memory.sets.contains(footprint.own, cell)
        };
        memory
            .sets
            .iter(tracked)
            .filter(in_scope)
            .map(|cell| Holder::Cell(CellId::from_u32(cell)))
            .collect()
    }

    /// Equation 3, for one statement.
    fn step_back(&mut self, context: u32, (block, position): Position, live: &mut Live) {
        let id = self.solved.contexts[context as usize].function;
        let op =
            self.solved.prepared.code.functions[id].blocks[block].statements[position].op.clone();
        let mut is_needed = false;
        op.for_each_definition(|to| {
            is_needed |= self.is_needed(live, to) | live.remove(&Holder::Variable(to))
        });
        let defined = self.solved.prepared.graphs[id].definitions.of(block as u32);
        let defined = &defined
            [defined.partition_point(|definition| definition.position as usize <= position)..];
        let defined: Vec<_> = defined
            .iter()
            .take_while(|definition| definition.position as usize == position + 1)
            .copied()
            .collect();
        match op {
            Op::Use { pointer, .. } => _ = live.insert(Holder::Variable(pointer)),
            Op::Copy { .. } | Op::Rename { .. } if is_needed => {
                op.for_each_operand(|from| _ = live.insert(Holder::Variable(from)))
            }
            Op::Load { pointer, access, .. } if is_needed => {
                live.extend(self.tracked(context, pointer, access));
                live.insert(Holder::Variable(pointer));
            }
            Op::Store { pointer, access, value, certain } => {
                let writes_live_cell =
                    self.tracked(context, pointer, access).iter().any(|cell| live.contains(cell));
                if writes_live_cell
                    || self.writes_live_summary(context, (block, position), pointer, access)
                    || self.is_needed(&Live::new(), value)
                {
                    live.insert(Holder::Variable(value));
                }
                let set = self.solved.value_in(context, pointer);
                let memory = &mut self.solved.prepared.inclusion.memory;
                for definition in defined
                    .iter()
                    .filter(|definition| kills(memory, set, access, certain, definition.cell))
                {
                    live.remove(&Holder::Cell(definition.cell));
                }
                live.insert(Holder::Variable(pointer));
            }
            Op::Reenter => defined
                .iter()
                .for_each(|definition| _ = live.remove(&Holder::Cell(definition.cell))),
            Op::Call(ref call) => {
                if let Callee::Indirect(pointer) = call.callee {
                    live.insert(Holder::Variable(pointer));
                }
                let live_after: Vec<_> = defined
                    .iter()
                    .filter(|definition| live.remove(&Holder::Cell(definition.cell)))
                    .copied()
                    .collect();
                self.add_call_inputs(
                    context,
                    (block, position),
                    &call.arguments,
                    &live_after,
                    live,
                );
            }
            _ => {}
        }
        if self.solved.prepared.liveness == Liveness::Everything {
            live.extend(defined.iter().map(|definition| Holder::Cell(definition.cell)));
        }
    }

    fn writes_live_summary(
        &mut self,
        context: u32,
        (block, position): Position,
        pointer: VarId,
        access: Access,
    ) -> bool {
        let value = self.solved.value_in(context, pointer);
        let source =
            self.order.source(self.solved.contexts[context as usize].function, block, position + 1);
        let prepared = &mut self.solved.prepared;
        let memory = &mut prepared.inclusion.memory;
        let touched = memory.touched(value, access);
        let cells = prepared.cells.split(memory, touched).summary;
        let written =
            memory.sets.iter(cells).map(CellId::from_u32).filter(|&cell| memory.is_writable(cell));
        let mut loads = written
            .flat_map(|cell| memory.overlapping(cell))
            .flat_map(|cell| &self.accesses[cell].loads);
        loads.any(|&load| self.order.reaches(source, load))
    }

    fn add_call_inputs(
        &self,
        context: u32,
        at: Position,
        arguments: &[Option<VarId>],
        live_after: &[Definition],
        live: &mut Live,
    ) {
        let (prepared, caller) = (&self.solved.prepared, &self.solved.contexts[context as usize]);
        let sites = &prepared.graphs[caller.function].sites;
        let Some(site) = sites.iter().position(|site| (site.block, site.position) == at) else {
            return;
        };
        let callees = &caller.callees
            [caller.callees.partition_point(|&(other, _)| (other as usize) < site)..];
        for &(_, callee) in callees.iter().take_while(|&&(other, _)| other as usize == site) {
            let callee = &self.solved.contexts[callee as usize];
            let bindings = &sites[site].bindings;
            let Ok(binding) =
                bindings.binary_search_by_key(&callee.function, |binding| binding.callee)
            else {
                continue;
            };
            let rest = prepared.code.functions[callee.function].parameters.len();
            let is_live = |input: usize| callee.live.contains(input_node(input as u32) as usize);
            let passed = arguments.iter().enumerate().filter(|&(slot, _)| is_live(slot.min(rest)));
            live.extend(passed.filter_map(|(_, argument)| argument.map(Holder::Variable)));
            let cells =
                prepared.inclusion.memory.sets.to_vec(prepared.footprints[callee.function].inputs);
            let inputs = bindings[binding]
                .inputs
                .iter()
                .map(|&(input, _)| input as usize)
                .filter(|&input| input > rest && is_live(input));
            live.extend(
                inputs.map(|input| Holder::Cell(CellId::from_u32(cells[input - rest - 1]))),
            );
            let is_bypassed =
                |node| bindings[binding].bypassed.iter().any(|&(_, after)| after == node);
            live.extend(
                live_after
                    .iter()
                    .filter(|definition| is_bypassed(definition.node))
                    .map(|definition| Holder::Cell(definition.cell)),
            );
        }
    }
}
