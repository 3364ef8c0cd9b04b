//! Runs every value context, as the paper has them, to the joint fixed point of liveness and
//! points-to.

mod calls;
mod context;
mod sure;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

use self::calls::Known;
use self::context::{Context, Key};
use self::sure::SurelyLive;
use super::store::{ContextId, ContextStore};
use super::summaries::Client;
use super::transfer::Transfer;
use super::{Floors, Inputs, Liveness, Outcome, SolvedContext};
use crate::analyses::flow::budget::Budget;
use crate::analyses::flow::sparse::SparseFunction;
use crate::model::FunctionId;

const QUOTA_GROWTH: u32 = 4;

struct Engine<'a> {
    transfer: Transfer<'a>,
    graphs: &'a PrimaryMap<FunctionId, SparseFunction>,
    surely_live: SecondaryMap<FunctionId, SurelyLive>,
    liveness: Liveness,
    budget: Budget,
    contexts: ContextStore<Context>,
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
    /// The contexts being run, innermost last, and those that wait for the next round.
    stack: Vec<ContextId>,
    waiting: Vec<ContextId>,
}

/// The contexts are in breadth-first order from the root's.
pub fn run<'a>(inputs: Inputs<'a>, transfer: Transfer<'a>) -> Option<Outcome> {
    let Inputs { model, graphs, code, liveness, budget, progress, shuffle, .. } = inputs;
    let ranks = code.ranks_from_callers();
    let mut engine = Engine {
        transfer,
        graphs,
        surely_live: sure::surely_live(graphs, code.callees_first(), liveness),
        liveness,
        budget,
        contexts: ContextStore::default(),
        functions: PrimaryMap::new(),
        context_counts: SecondaryMap::new(),
        known: IndexMap::default(),
        merged: SecondaryMap::new(),
        floors: None,
        quota: 1,
        deferred: IndexSet::default(),
        orphans: Vec::new(),
        stack: Vec::new(),
        waiting: Vec::new(),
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
            progress(engine.transfer.all_work(), budget.give_up);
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
    fn next_round(&mut self) -> Option<Vec<ContextId>> {
        if self.waiting.is_empty() {
            self.quota = self.quota.saturating_mul(QUOTA_GROWTH);
            std::mem::take(&mut self.deferred).into_iter().for_each(|call| self.wake(call));
        }
        (!self.waiting.is_empty()).then(|| std::mem::take(&mut self.waiting))
    }

    fn wake(&mut self, (id, node): Client) {
        if self.contexts.contains(id) {
            self.contexts[id].frame.dirty.insert(node);
            self.enqueue(id);
        }
    }

    /// Fewer contexts would not lessen the work on summaries, so that does not count.
    fn allowance(&self) -> u32 {
        self.budget.contexts_per_function(self.transfer.work)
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
        if !context.frame.dirty.is_empty() || context.has_news || context.key.is_none() {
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
            random.iter_mut().for_each(|random| {
                context.frame.dirty.seek(random.u32(..graph.nodes.len() as u32))
            });
            let Some(node) =
                (!context.is_dormant()).then(|| context.frame.dirty.take_next()).flatten()
            else {
                context.running = false;
                self.stack.pop();
                self.report_to_callers(id);
                continue;
            };
            if let Some(site) = self.transfer.evaluate(&mut context.frame, graph, (id, node)) {
                self.evaluate_call(id, graph, site);
            }
            self.contexts[id].note_live_inputs();
            self.drop_orphans();
            if self.transfer.all_work() > self.budget.give_up {
                return None;
            }
        }
        Some(())
    }

    fn report_to_callers(&mut self, id: ContextId) {
        let (graph, context) = (&self.graphs[self.functions[id]], &mut self.contexts[id]);
        let mut has_news = std::mem::take(&mut context.has_news);
        for output in context.live_outputs.ones() {
            let value = context.frame.value(graph.outputs[output]);
            has_news |= std::mem::replace(&mut context.reported[output], value) != value;
        }
        for index in (0..context.callers.len()).filter(|_| has_news) {
            let (caller, node) = self.contexts[id].callers[index];
            self.contexts[caller].frame.dirty.insert(node);
            self.enqueue(caller);
        }
    }

    /// Tells the stores that have become live, and the loads whose cells have grown.
    fn exchange_summaries(&mut self) {
        let mut affected = Vec::new();
        self.transfer.summaries.take_woken().into_iter().for_each(|store| self.wake(store));
        let Transfer { summaries, memory, .. } = &mut self.transfer;
        summaries.propagate(&mut memory.sets, |sets, (id, node), news| {
            let graph = &self.graphs[self.functions[id]];
            let grew = self.contexts[id].frame.receive(graph, sets, node, news);
            affected.extend((grew == Some(true)).then_some(id));
            grew.is_some()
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
                values: context.frame.values,
                live: context.frame.live,
                live_outputs: context.live_outputs.ones().map(|output| output as u32).collect(),
                parent,
                callees,
                merged,
            });
        }
        solved
    }
}
