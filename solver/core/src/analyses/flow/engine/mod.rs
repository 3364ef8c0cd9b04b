//! Runs the contexts to their joint fixed point of liveness and points-to.

mod calls;
mod context;
mod floors;
mod store;
mod summaries;
mod sure;
mod transfer;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use fixedbitset::FixedBitSet;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use self::calls::Known;
use self::context::{ContextId, Key};
pub use self::floors::Floors;
use self::store::ContextStore;
use self::summaries::{Client, Summaries};
use self::sure::SurelyLive;
use super::budget::Budget;
use super::cells::Cells;
use super::code::Code;
use super::order::Order;
use super::sparse::{Node, SparseFunction};
use crate::analyses::Progress;
use crate::memory::Memory;
use crate::model::{FunctionId, Model};
use crate::sets::SetId;

const QUOTA_GROWTH: u32 = 4;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Liveness {
    /// L-FCPA.
    Strong,
    /// FCPA.
    Everything,
}

/// A context at the fixed point.
#[derive(Clone, Serialize, Deserialize)]
pub struct SolvedContext {
    pub function: FunctionId,
    pub values: Vec<SetId>,
    pub live: FixedBitSet,
    /// The indices of the outputs that some caller needs.
    pub live_outputs: Vec<u32>,
    /// The index of a calling context on a shortest call string, and of the site there.
    pub parent: Option<(u32, u32)>,
    /// Each call's site and the index of the context that it reaches.
    pub callees: Vec<(u32, u32)>,
    pub merged: bool,
}

pub struct Inputs<'a> {
    pub model: &'a Model<'a>,
    pub graphs: &'a PrimaryMap<FunctionId, SparseFunction>,
    pub order: &'a Order,
    pub code: &'a Code,
    pub liveness: Liveness,
    pub budget: Budget,
    pub progress: Progress<'a>,
    /// Evaluates in a random order with this seed. The result must not change.
    pub shuffle: Option<u64>,
}

struct Engine<'a> {
    model: &'a Model<'a>,
    graphs: &'a PrimaryMap<FunctionId, SparseFunction>,
    order: &'a Order,
    surely_live: SecondaryMap<FunctionId, SurelyLive>,
    liveness: Liveness,
    budget: Budget,
    memory: &'a mut Memory,
    cells: &'a mut Cells,
    contexts: ContextStore,
    functions: PrimaryMap<ContextId, FunctionId>,
    context_counts: SecondaryMap<FunctionId, u32>,
    known: IndexMap<Key, Known, FxBuildHasher>,
    /// The context that takes all further calls of a function that has used up its allowance.
    merged: SecondaryMap<FunctionId, Option<ContextId>>,
    /// Taken just before the first merge.
    floors: Option<Floors>,
    /// A function with this many contexts gets no more until all else is stable, and the quota
    /// grows. So the summaries grow while contexts are few, and most start from their final keys.
    quota: u32,
    deferred: IndexSet<Client, FxBuildHasher>,
    orphans: Vec<ContextId>,
    summaries: Summaries,
    /// The contexts being run, innermost last, and those that wait for the next round.
    stack: Vec<ContextId>,
    waiting: Vec<ContextId>,
    scratch: Vec<SetId>,
    work: u64,
}

/// The contexts in breadth-first order from the root's, and the floors if any was merged. `None` if
/// the budget ran out.
pub fn run<'a>(
    inputs: Inputs<'a>,
    memory: &'a mut Memory,
    cells: &'a mut Cells,
) -> Option<(Vec<SolvedContext>, Option<Floors>)> {
    let Inputs { model, graphs, order, code, liveness, budget, progress, shuffle } = inputs;
    let components = &code.components.members;
    let callees_first =
        (0..components.len() as u32).flat_map(|component| components.of(component).iter().rev());
    let callees_first: Vec<_> =
        callees_first.map(|&function| FunctionId::from_u32(function)).collect();
    let mut ranks = SecondaryMap::new();
    callees_first.iter().rev().zip(0u32..).for_each(|(&function, rank)| ranks[function] = rank);
    let mut engine = Engine {
        model,
        graphs,
        order,
        surely_live: sure::surely_live(graphs, &callees_first, liveness),
        liveness,
        budget,
        memory,
        cells,
        contexts: ContextStore::default(),
        functions: PrimaryMap::new(),
        context_counts: SecondaryMap::new(),
        known: IndexMap::default(),
        merged: SecondaryMap::new(),
        floors: None,
        quota: 1,
        deferred: IndexSet::default(),
        orphans: Vec::new(),
        summaries: Summaries::default(),
        stack: Vec::new(),
        waiting: Vec::new(),
        scratch: Vec::new(),
        work: 0,
    };
    let mut random = shuffle.map(fastrand::Rng::with_seed);
    let root = engine.new_context(model.root);
    engine.enqueue(root);
    let mut contexts_at_last_sweep = 64;
    while let Some(mut round) = engine.next_round() {
        round.sort_unstable_by_key(|&id| (ranks[engine.functions[id]], id));
        random.iter_mut().for_each(|random| random.shuffle(&mut round));
        for id in round {
            engine.contexts[id].queued = false;
            engine.run_context(id, random.as_mut())?;
            engine.exchange_summaries();
            progress(engine.work(), budget.give_up);
        }
        if engine.contexts.id_count() > 2 * contexts_at_last_sweep {
            engine.drop_unreachable(root);
            contexts_at_last_sweep = engine.contexts.id_count();
        }
    }
    let floors = engine.floors.take();
    Some((engine.into_solved(root), floors))
}

impl Engine<'_> {
    fn work(&self) -> u64 {
        self.work + self.summaries.work
    }

    fn next_round(&mut self) -> Option<Vec<ContextId>> {
        if self.waiting.is_empty() {
            self.quota = self.quota.saturating_mul(QUOTA_GROWTH);
            std::mem::take(&mut self.deferred).into_iter().for_each(|call| self.wake(call));
        }
        (!self.waiting.is_empty()).then(|| std::mem::take(&mut self.waiting))
    }

    fn wake(&mut self, (id, node): Client) {
        if self.contexts.contains(id) {
            self.contexts[id].dirty.insert(node);
            self.enqueue(id);
        }
    }

    /// Fewer contexts would not lessen the work on summaries, so that does not count.
    fn allowance(&self) -> u32 {
        self.budget.contexts_per_function(self.work)
    }

    fn enqueue(&mut self, id: ContextId) {
        let context = &mut self.contexts[id];
        if !context.running && !std::mem::replace(&mut context.queued, true) {
            self.waiting.push(id);
        }
    }

    fn push(&mut self, id: ContextId) {
        if !std::mem::replace(&mut self.contexts[id].running, true) {
            self.stack.push(id);
        }
    }

    /// A callee runs before its caller goes on, unless it is merged: then many calls change it, and
    /// it is cheaper to wait for them.
    fn schedule_callee(&mut self, id: ContextId) {
        let context = &self.contexts[id];
        if !context.dirty.is_empty() || context.has_news || context.key.is_none() {
            if context.key.is_some() || context.callers.len() == 1 {
                self.push(id)
            } else {
                self.enqueue(id)
            }
        }
    }

    fn run_context(&mut self, id: ContextId, mut random: Option<&mut fastrand::Rng>) -> Option<()> {
        self.push(id);
        while let Some(&id) = self.stack.last() {
            let (graph, context) = (&self.graphs[self.functions[id]], &mut self.contexts[id]);
            random
                .iter_mut()
                .for_each(|random| context.dirty.seek(random.u32(..graph.nodes.len() as u32)));
            let Some(node) = (!context.is_dormant()).then(|| context.dirty.take_next()).flatten()
            else {
                context.running = false;
                self.stack.pop();
                self.report_to_callers(id);
                continue;
            };
            self.work += 1;
            self.evaluate(id, graph, node);
            self.drop_orphans();
            if self.work() > self.budget.give_up {
                return None;
            }
        }
        Some(())
    }

    fn report_to_callers(&mut self, id: ContextId) {
        let (graph, context) = (&self.graphs[self.functions[id]], &mut self.contexts[id]);
        let mut has_news = std::mem::take(&mut context.has_news);
        for output in context.live_outputs.ones() {
            let value = context.values[graph.outputs[output] as usize];
            has_news |= std::mem::replace(&mut context.reported[output], value) != value;
        }
        for index in (0..context.callers.len()).filter(|_| has_news) {
            let (caller, node) = self.contexts[id].callers[index];
            self.contexts[caller].dirty.insert(node);
            self.enqueue(caller);
        }
    }

    /// Tells the stores that have become live, and the loads whose cells have grown.
    fn exchange_summaries(&mut self) {
        let mut affected = Vec::new();
        std::mem::take(&mut self.summaries.woken).into_iter().for_each(|store| self.wake(store));
        self.summaries.propagate(&mut self.memory.sets, |sets, (id, node), hub, value| {
            let (graph, context) = (&self.graphs[self.functions[id]], &mut self.contexts[id]);
            let Node::Load { access } = graph.nodes[node as usize] else { return false };
            let is_current = context.hubs.get(access as usize) == Some(&Some(hub));
            if is_current && context.grow(graph, sets, node, value) {
                affected.push(id);
            }
            is_current
        });
        affected.into_iter().for_each(|id| self.enqueue(id));
    }

    fn into_solved(mut self, root: ContextId) -> Vec<SolvedContext> {
        let mut indices = SecondaryMap::<ContextId, Option<u32>>::new();
        let mut order = vec![(root, None)];
        let mut solved = Vec::new();
        while let Some(&(id, parent)) = order.get(solved.len()) {
            let context = self.contexts.remove(id);
            let mut index_of = |(site, callee): (usize, ContextId)| {
                let index = *indices[callee].get_or_insert_with(|| {
                    order.push((callee, Some((solved.len() as u32, site as u32))));
                    order.len() as u32 - 1
                });
                (site as u32, index)
            };
            let callees = context.callees().map(&mut index_of).collect();
            let (function, merged) = (self.functions[id], id != root && context.key.is_none());
            solved.push(SolvedContext {
                function,
                values: context.values,
                live: context.live,
                live_outputs: context.live_outputs.ones().map(|output| output as u32).collect(),
                parent,
                callees,
                merged,
            });
        }
        solved
    }
}
