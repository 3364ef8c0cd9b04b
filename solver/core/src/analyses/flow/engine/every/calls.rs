//! Connects each call to the context that its values select, and drops contexts that nothing calls.
//!
//! A call's key only ever grows. When it does, a context that has no other caller grows with it and
//! keeps its work. What a context had found for its old key stays behind as a [`Trace`], with which
//! later calls skip the same steps. A key that is needed again all the same gets a *pinned* context,
//! so that no key is solved over and over.

use fixedbitset::FixedBitSet;
use smallvec::smallvec;

use super::Engine;
use super::context::{Context, Key, Link};
use crate::analyses::flow::engine::store::ContextId;
use crate::analyses::flow::engine::{Floors, Liveness};
use crate::analyses::flow::sparse::{Binding, NodeId, SparseFunction};
use crate::model::FunctionId;
use crate::sets::{SetId, Sets};

/// A lower bound on the result for a key.
pub(super) struct Trace {
    live_inputs: FixedBitSet,
    outputs: Vec<SetId>,
}

pub(super) enum Known {
    Context(ContextId),
    Trace(Trace),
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
    pub(super) fn evaluate_call(&mut self, id: ContextId, graph: &'a SparseFunction, index: usize) {
        let site = &graph.sites[index];
        let mut links = std::mem::take(&mut self.contexts[id].links[index]);
        let resolved = self.transfer.resolve(&mut self.contexts[id].frame, graph, site);
        for (at, binding) in resolved.into_iter().enumerate() {
            let caller = Caller { id, graph, node: site.node, binding: &site.bindings[binding] };
            if links.get(at).is_none_or(|link| link.binding as usize != binding) {
                let wanted = self.surely_live[caller.binding.callee].inputs.clone();
                links.insert(at, Link { binding: binding as u32, callee: None, wanted });
            }
            self.update_link(caller, &mut links[at]);
        }
        self.contexts[id].links[index] = links;
    }

    /// Brings the call's key up to date, finds the context for it, and takes in what that returns.
    fn update_link(&mut self, caller: Caller<'a>, link: &mut Link) {
        let Caller { id, graph, node, binding } = caller;
        let callee_graph = &self.graphs[binding.callee];
        self.transfer.work +=
            (4 + binding.inputs.len() + binding.outputs.len() + binding.bypassed.len()) as u64;
        if let Some(callee) = link.callee {
            link.wanted.union_with(&self.contexts[callee].live_inputs);
        }
        self.transfer.bypass(&mut self.contexts[id].frame, graph, binding);
        let Some(key) = self.key_of(caller, link) else {
            return self.contexts[id].frame.dirty.insert(node);
        };
        if link.callee.is_none_or(|callee| self.contexts[callee].key.as_ref() != Some(&key))
            && !self.follow_key(caller, link, key)
        {
            return self.contexts[id].frame.dirty.revisit(node);
        }
        let Some(callee) = link.callee else { return };
        if !self.contexts[callee].live_inputs.is_subset(&link.wanted) {
            self.contexts[id].frame.dirty.revisit(node);
        }
        for &(output, to) in &binding.outputs {
            if self.contexts[id].frame.is_live(to) {
                let value =
                    self.contexts[callee].frame.value(callee_graph.outputs[output as usize]);
                self.contexts[id].frame.grow(graph, &mut self.transfer.memory.sets, to, value);
            }
        }
        self.schedule_callee(callee);
    }

    /// `None` if it has only now made some input live, whose value is yet to come.
    #[inline]
    fn key_of(&mut self, Caller { id, graph, binding, .. }: Caller, link: &Link) -> Option<Key> {
        let (context, callee_graph) = (&mut self.contexts[id], &self.graphs[binding.callee]);
        let mut inputs = smallvec![SetId::EMPTY; callee_graph.input_count as usize];
        let mut waits = false;
        for &(input, from) in binding.inputs.iter().filter(|it| link.wanted.contains(it.0 as usize))
        {
            waits |= context.frame.demand(graph, from);
            self.transfer.memory.sets.grow(&mut inputs[input as usize], context.frame.value(from));
        }
        let live_outputs = match self.liveness {
            _ if waits => return None,
            Liveness::Everything => (0..callee_graph.outputs.len() as u32).collect(),
            Liveness::Strong => binding
                .outputs
                .iter()
                .filter(|it| context.frame.is_live(it.1))
                .map(|it| it.0)
                .collect(),
        };
        Some(Key { function: binding.callee, inputs, live_outputs })
    }

    /// Links the call to the context for the key, or defers that. Returns false if a trace has moved
    /// the call on.
    fn follow_key(&mut self, caller: Caller, link: &mut Link, key: Key) -> bool {
        let function = key.function;
        let sole = link.callee.filter(|&callee| self.contexts[callee].can_grow());
        let callee = match (self.merged[function], self.known.get(&key)) {
            // A call never leaves a merged context, whose values it has already taken in.
            (Some(merged), _) if link.callee == Some(merged) => {
                self.apply_key(merged, &key);
                merged
            }
            (_, Some(&Known::Context(callee))) => callee,
            (_, Some(Known::Trace(trace)))
                if apply_trace(
                    trace,
                    &mut self.contexts[caller.id],
                    &mut self.transfer.memory.sets,
                    caller,
                    link,
                ) =>
            {
                return false;
            }
            // It needs a new context, which must wait for the quota to grow.
            (None, _)
                if sole.is_none()
                    && self.context_counts[function] >= self.quota
                    && self.quota < self.allowance() =>
            {
                self.deferred.insert((caller.id, caller.node));
                return true;
            }
            // It grows its own context, gets a new one, or joins the merged one.
            (merged, _) => {
                let must_merge = sole.is_none()
                    && (merged.is_some() || self.context_counts[function] >= self.allowance());
                if must_merge && self.floors.is_none() {
                    let contexts = self
                        .contexts
                        .iter()
                        .map(|(id, context)| (self.functions[id], &context.frame));
                    self.floors =
                        Some(Floors::new(contexts, self.graphs, &mut self.transfer.memory.sets));
                }
                let callee = if must_merge { merged } else { sole }
                    .unwrap_or_else(|| self.new_context(function));
                self.leave_trace(callee);
                self.apply_key(callee, &key);
                if must_merge {
                    self.merged[function] = Some(callee);
                } else {
                    self.contexts[callee].pinned =
                        self.known.insert(key.clone(), Known::Context(callee)).is_some();
                    self.contexts[callee].key = Some(key);
                }
                callee
            }
        };
        if link.callee != Some(callee) {
            self.contexts[callee].callers.insert((caller.id, caller.node));
            if let Some(previous) = link.callee.replace(callee) {
                self.remove_caller(previous, (caller.id, caller.node));
            }
        }
        true
    }

    pub(super) fn new_context(&mut self, function: FunctionId) -> ContextId {
        let graph = &self.graphs[function];
        let context = Context::new(graph, &self.surely_live[function]);
        self.transfer.work += graph.nodes.len() as u64;
        self.context_counts[function] += 1;
        self.functions.push(function);
        self.contexts.push(context)
    }

    fn apply_key(&mut self, id: ContextId, key: &Key) {
        let (graph, context) = (&self.graphs[key.function], &mut self.contexts[id]);
        context.frame.grow_inputs(graph, &mut self.transfer.memory.sets, &key.inputs);
        for &output in &key.live_outputs {
            context.live_outputs.insert(output as usize);
            context.frame.demand(graph, graph.outputs[output as usize]);
        }
        context.note_live_inputs();
    }

    /// Gives up the context's key.
    fn leave_trace(&mut self, id: ContextId) {
        let (graph, context) = (&self.graphs[self.functions[id]], &mut self.contexts[id]);
        let Some(key) = context.key.take() else { return };
        let live_inputs = context.live_inputs.clone();
        let outputs = graph.outputs.iter().map(|&output| context.frame.value(output)).collect();
        self.known.insert(key, Known::Trace(Trace { live_inputs, outputs }));
    }

    fn remove_caller(&mut self, id: ContextId, caller: (ContextId, NodeId)) {
        let callers = &mut self.contexts[id].callers;
        if callers.swap_remove(&caller) {
            self.orphans.extend(callers.is_empty().then_some(id));
        }
    }

    /// Drops the contexts that have lost their last caller, and then those that only they called.
    pub(super) fn drop_orphans(&mut self) {
        while let Some(id) = self.orphans.pop() {
            if self.contexts[id].callers.is_empty() && !self.contexts[id].pinned {
                self.drop_context(id);
            }
        }
    }

    /// Also drops the cycles of contexts that the root does not reach.
    pub(super) fn drop_unreachable(&mut self, root: ContextId) {
        let mut reached = FixedBitSet::with_capacity(self.contexts.id_count());
        let mut pending = vec![root];
        while let Some(id) = pending.pop() {
            if !reached.put(id.as_u32() as usize) {
                pending.extend(self.contexts[id].callees().map(|(_, callee)| callee));
            }
        }
        reached.zeroes().for_each(|id| self.drop_context(ContextId::from_u32(id as u32)));
        self.orphans.clear();
    }

    fn drop_context(&mut self, id: ContextId) {
        if !self.contexts.contains(id) {
            return;
        }
        self.leave_trace(id);
        let function = self.functions[id];
        self.context_counts[function] -= 1;
        self.merged[function] = self.merged[function].filter(|&merged| merged != id);
        for (site, callee) in self.contexts.remove(id).callees() {
            self.remove_caller(callee, (id, self.graphs[function].sites[site].node));
        }
    }
}

/// Tells whether the trace taught the call anything.
fn apply_trace(
    trace: &Trace,
    context: &mut Context,
    sets: &mut Sets,
    caller: Caller,
    link: &mut Link,
) -> bool {
    let mut learned = !trace.live_inputs.is_subset(&link.wanted);
    link.wanted.union_with(&trace.live_inputs);
    for &(output, to) in &caller.binding.outputs {
        learned |= context.frame.is_live(to)
            && context.frame.grow(caller.graph, sets, to, trace.outputs[output as usize]);
    }
    learned
}
