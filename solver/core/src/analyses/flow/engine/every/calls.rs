//! Connects each call to the context that its values select, and drops contexts that nothing calls.
//!
//! A call's key only ever grows. When it does, a context that has no other caller grows with it and
//! keeps its work. What a context had found for its old key stays behind as a [`Partial`] result, with which
//! later calls skip the same steps. A key that is needed again all the same gets a *pinned* context,
//! so that no key is solved over and over.

use fixedbitset::FixedBitSet;
use smallvec::{SmallVec, smallvec};

use super::context::{Key, Link, State};
use super::{Engine, ROOT};
use crate::analyses::flow::Liveness;
use crate::analyses::flow::engine::frame::Frame;
use crate::analyses::flow::engine::needs::Goal;
use crate::analyses::flow::engine::scheduler::Context;
use crate::analyses::flow::engine::store::ContextId;
use crate::analyses::flow::sparse::{Binding, NodeId, SparseFunction, input_node};
use crate::model::FunctionId;
use crate::sets::{SetId, Sets};

/// A lower bound on the result for a key.
pub(super) struct Partial {
    live_inputs: FixedBitSet,
    outputs: Vec<SetId>,
}

pub(super) enum Seen {
    Context(ContextId),
    Partial(Partial),
}

/// The call node in a context, and one of its targets.
#[derive(Clone, Copy)]
struct Caller<'a> {
    id: ContextId,
    graph: &'a SparseFunction,
    node: NodeId,
    binding: &'a Binding,
}

impl<'a> Engine<'a> {
    pub(super) fn update_links(&mut self, id: ContextId, index: usize) {
        let graph = self.graph_of(id);
        let site = &graph.sites[index];
        let mut links = std::mem::take(&mut self.contexts[id].state.links[index]);
        let resolved = self.transfer.resolve(&mut self.contexts[id].frame, graph, site);
        for (at, binding) in resolved.into_iter().enumerate() {
            let caller = Caller { id, graph, node: site.node, binding: &site.bindings[binding] };
            if links.get(at).is_none_or(|link| link.binding as usize != binding) {
                links.insert(at, Link { binding: binding as u32, ..Link::default() });
            }
            self.update_link(caller, &mut links[at]);
        }
        self.contexts[id].state.links[index] = links;
    }

    /// Brings the call's key up to date, finds the context for it, and takes in what that returns.
    fn update_link(&mut self, caller: Caller<'a>, link: &mut Link) {
        let Caller { id, graph, node, binding } = caller;
        let callee_graph = &self.graphs[binding.callee];
        self.transfer.work +=
            (4 + binding.inputs.len() + binding.outputs.len() + binding.bypassed.len()) as u64;
        if let Some(callee) = link.callee {
            link.wanted.union_with(&self.contexts[callee].frame.demanded_inputs);
        }
        self.transfer.bypass(&mut self.contexts[id].frame, graph, binding);
        let Some(key) = self.key_of(caller, link) else {
            return self.contexts[id].frame.dirty.insert(node);
        };
        if link.callee.is_none_or(|callee| self.contexts[callee].state.key.as_ref() != Some(&key))
            && !self.follow_key(caller, link, key)
        {
            return self.contexts[id].frame.dirty.revisit(node);
        }
        let Some(callee) = link.callee else { return };
        if !self.contexts[callee].frame.demanded_inputs.is_subset(&link.wanted) {
            self.contexts[id].frame.dirty.revisit(node);
        }
        for &(output, to) in &binding.outputs {
            if self.contexts[id].frame.is_live(to) {
                let value =
                    self.contexts[callee].frame.value(callee_graph.outputs[output as usize]);
                self.contexts[id].frame.grow(graph, &mut self.transfer.memory.sets, to, value);
            }
        }
        // A callee runs before its caller goes on. But many calls change a merged one, so it waits.
        let Context { frame, state, .. } = &self.contexts[callee];
        match state.key.is_some() || state.callers.len() == 1 {
            _ if frame.dirty.is_empty() && !frame.has_new_inputs && state.key.is_some() => {}
            true => self.push(callee),
            false => self.enqueue(callee),
        }
    }

    /// `None` if it has only now made some input live, whose value is yet to come.
    #[inline]
    fn key_of(&mut self, Caller { id, graph, binding, .. }: Caller, link: &Link) -> Option<Key> {
        let (frame, callee_graph) = (&mut self.contexts[id].frame, &self.graphs[binding.callee]);
        let live_outputs: SmallVec<_> = match self.policy.liveness {
            Liveness::Everything => (0..callee_graph.outputs.len() as u32).collect(),
            Liveness::Strong => {
                binding.outputs.iter().filter(|it| frame.is_live(it.1)).map(|it| it.0).collect()
            }
        };
        let goals =
            live_outputs.iter().fold(Goal::Effects.bit(), |all, &it| all | Goal::Output(it).bit());
        let is_wanted = |&&(input, _): &&(u32, NodeId)| {
            link.wanted.contains(input as usize)
                || self.needs[binding.callee][input_node(input) as usize].is_sure(goals)
        };
        let mut inputs = smallvec![SetId::EMPTY; callee_graph.input_count as usize];
        let mut waits = false;
        for &(input, from) in binding.inputs.iter().filter(is_wanted) {
            waits |= frame.demand(graph, from);
            self.transfer.memory.sets.grow(&mut inputs[input as usize], frame.value(from));
        }
        (!waits).then_some(Key { function: binding.callee, inputs, live_outputs })
    }

    /// Links the call to the context for the key. Returns false if a partial result moves the call on.
    fn follow_key(&mut self, caller: Caller, link: &mut Link, key: Key) -> bool {
        let function = key.function;
        let sole = link.callee.filter(|&callee| self.contexts[callee].state.can_grow());
        let callee = match (self.policy.merged[function], self.policy.seen.get(&key)) {
            // A call never leaves a merged context, whose values it has already taken in.
            (Some(merged), _) if link.callee == Some(merged) => {
                self.apply_key(merged, &key);
                merged
            }
            (_, Some(&Seen::Context(callee))) => callee,
            (_, Some(Seen::Partial(partial)))
                if apply_partial(
                    partial,
                    &mut self.contexts[caller.id].frame,
                    &mut self.transfer.memory.sets,
                    caller,
                    link,
                ) =>
            {
                return false;
            }
            // It grows its own context, gets a new one, or joins the merged one.
            (merged, _) => {
                // Fewer contexts would not lessen the work on summaries, so that does not count.
                let allowance = self.budget.contexts_per_function(self.transfer.work);
                let must_merge = sole.is_none()
                    && (merged.is_some() || self.policy.counts[function] >= allowance);
                if must_merge {
                    self.keep_floors(|engine| engine.contexts.iter().map(|it| it.0).collect());
                }
                let callee = if must_merge { merged } else { sole }
                    .unwrap_or_else(|| self.new_context(function));
                self.give_up_key(callee);
                self.apply_key(callee, &key);
                if must_merge {
                    self.policy.merged[function] = Some(callee);
                } else {
                    self.contexts[callee].state.pinned =
                        self.policy.seen.insert(key.clone(), Seen::Context(callee)).is_some();
                    self.contexts[callee].state.key = Some(key);
                }
                callee
            }
        };
        if link.callee != Some(callee) {
            self.contexts[callee].state.callers.insert((caller.id, caller.node));
            self.contexts[callee].is_idle = false;
            if let Some(previous) = link.callee.replace(callee) {
                self.remove_caller(previous, (caller.id, caller.node));
            }
        }
        true
    }

    pub(super) fn new_context(&mut self, function: FunctionId) -> ContextId {
        let graph = &self.graphs[function];
        let live = self.policy.surely_live[function].get_or_insert_with(|| {
            let needs = self.needs[function].iter().enumerate();
            let mut live = FixedBitSet::with_capacity(graph.nodes.len());
            live.extend(needs.filter(|it| it.1.is_sure(Goal::Effects.bit())).map(|it| it.0));
            live
        });
        let mut frame = Frame::new(graph, live.clone());
        self.policy.known.iter().for_each(|known| frame.give(graph, &known.values[function]));
        self.transfer.work += graph.nodes.len() as u64;
        self.policy.counts[function] += 1;
        self.add_context((function, self.ranks[function].into()), frame, State::new(graph))
    }

    fn apply_key(&mut self, id: ContextId, key: &Key) {
        let (graph, context) = (&self.graphs[key.function], &mut self.contexts[id]);
        context.frame.grow_inputs(graph, &mut self.transfer.memory.sets, &key.inputs);
        for &output in &key.live_outputs {
            context.state.live_outputs.insert(output as usize);
            context.frame.demand(graph, graph.outputs[output as usize]);
        }
        // Most live inputs show without any call, and the key should have them before others share it.
        let (frame, mut calls) = (&mut context.frame, Vec::new());
        while let Some(node) = frame.dirty.take_next() {
            calls.extend(self.transfer.evaluate(frame, graph, (id, node)).map(|_| node));
        }
        calls.into_iter().for_each(|call| frame.dirty.revisit(call));
    }

    /// Gives up the context's key.
    fn give_up_key(&mut self, id: ContextId) {
        let (graph, context) = (self.graph_of(id), &mut self.contexts[id]);
        let Some(key) = context.state.key.take() else { return };
        let live_inputs = context.frame.demanded_inputs.clone();
        let outputs = graph.outputs.iter().map(|&output| context.frame.value(output)).collect();
        self.policy.seen.insert(key, Seen::Partial(Partial { live_inputs, outputs }));
    }

    fn remove_caller(&mut self, id: ContextId, caller: (ContextId, NodeId)) {
        let callers = &mut self.contexts[id].state.callers;
        if callers.swap_remove(&caller) {
            self.policy.orphans.extend(callers.is_empty().then_some(id));
        }
    }

    /// Drops the contexts that have lost their last caller, and then those that only they called.
    pub(super) fn drop_orphans(&mut self) {
        while let Some(id) = self.policy.orphans.pop() {
            let Context { state, is_idle, .. } = &mut self.contexts[id];
            *is_idle = state.callers.is_empty() && state.pinned;
            if state.callers.is_empty() && !state.pinned {
                self.drop_context(id);
            }
        }
    }

    /// Also drops the cycles of contexts that the root does not reach.
    pub(super) fn drop_unreachable(&mut self) {
        let mut reached = FixedBitSet::with_capacity(self.contexts.id_count());
        let mut pending = vec![ROOT];
        while let Some(id) = pending.pop() {
            if !reached.put(id.as_u32() as usize) {
                pending.extend(self.contexts[id].state.callees().map(|(_, callee)| callee));
            }
        }
        reached.zeroes().for_each(|id| self.drop_context(ContextId::from_u32(id as u32)));
        self.policy.orphans.clear();
    }

    fn drop_context(&mut self, id: ContextId) {
        if !self.contexts.contains(id) {
            return;
        }
        self.give_up_key(id);
        let function = self.functions[id];
        self.policy.counts[function] -= 1;
        self.policy.merged[function] = self.policy.merged[function].filter(|&merged| merged != id);
        for (site, callee) in self.contexts.remove(id).state.callees() {
            self.remove_caller(callee, (id, self.graphs[function].sites[site].node));
        }
    }
}

/// Tells whether it taught the call anything.
fn apply_partial(
    partial: &Partial,
    frame: &mut Frame,
    sets: &mut Sets,
    caller: Caller,
    link: &mut Link,
) -> bool {
    let mut learned = !partial.live_inputs.is_subset(&link.wanted);
    link.wanted.union_with(&partial.live_inputs);
    for &(output, to) in &caller.binding.outputs {
        learned |= frame.is_live(to)
            && frame.grow(caller.graph, sets, to, partial.outputs[output as usize]);
    }
    learned
}
