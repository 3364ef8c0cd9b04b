//! The policy that keeps every value context, as the paper has them.

mod calls;
mod context;

use cranelift_entity::SecondaryMap;
use fixedbitset::FixedBitSet;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use self::calls::Seen;
use self::context::{Key, State};
use super::scheduler::{self, Policy};
use super::store::ContextId;
use super::{Inputs, Liveness, SolvedContext};
use crate::analyses::flow::known::Known;
use crate::model::FunctionId;

type Engine<'a> = scheduler::Engine<'a, Every<'a>>;

/// The first context that is made.
const ROOT: ContextId = ContextId::FIRST;

pub struct Every<'a> {
    liveness: Liveness,
    known: Option<&'a Known>,
    /// The nodes that are live in every context of the function.
    surely_live: SecondaryMap<FunctionId, Option<FixedBitSet>>,
    counts: SecondaryMap<FunctionId, u32>,
    seen: IndexMap<Key, Seen, FxBuildHasher>,
    /// The context that takes all further calls of a function that has used up its allowance.
    merged: SecondaryMap<FunctionId, Option<ContextId>>,
    /// The contexts that may have lost their last caller.
    orphans: Vec<ContextId>,
    /// How many contexts there had been when those on cycles were last dropped.
    last_sweep: usize,
}

impl<'a> Every<'a> {
    pub fn new(Inputs { liveness, known, .. }: Inputs<'a>) -> Self {
        let (surely_live, counts, seen, merged, orphans) = Default::default();
        Self { liveness, known, surely_live, counts, seen, merged, orphans, last_sweep: 64 }
    }
}

impl<'a> Policy<'a> for Every<'a> {
    type State = State;

    fn start(engine: &mut Engine<'a>, root: FunctionId) {
        let root = engine.new_context(root);
        engine.enqueue(root);
    }

    fn evaluate_call(engine: &mut Engine<'a>, caller: ContextId, site: usize) {
        engine.update_links(caller, site);
        engine.drop_orphans();
    }

    fn report_to_callers(engine: &mut Engine<'a>, id: ContextId) {
        let (graph, context) = (engine.graph_of(id), &mut engine.contexts[id]);
        let mut has_news = std::mem::take(&mut context.frame.has_new_inputs);
        for output in context.state.live_outputs.ones() {
            let value = context.frame.value(graph.outputs[output]);
            has_news |= std::mem::replace(&mut context.state.reported[output], value) != value;
        }
        for index in (0..context.state.callers.len()).filter(|_| has_news) {
            let (caller, node) = engine.contexts[id].state.callers[index];
            engine.wake(caller, node);
        }
    }

    fn between_rounds(engine: &mut Engine<'a>) {
        if engine.contexts.id_count() > 2 * engine.policy.last_sweep {
            engine.drop_unreachable();
            engine.policy.last_sweep = engine.contexts.id_count();
        }
        engine.exchange_summaries();
    }

    /// In breadth-first order from the root's.
    fn into_contexts(mut engine: Engine<'a>) -> Vec<SolvedContext> {
        let mut indices = SecondaryMap::<ContextId, Option<u32>>::new();
        let mut order = vec![(ROOT, None)];
        let mut solved = Vec::new();
        while let Some(&(id, parent)) = order.get(solved.len()) {
            let scheduler::Context { frame, state, .. } = *engine.contexts.remove(id);
            let index_of = |(site, callee): (usize, ContextId)| {
                let index = *indices[callee].get_or_insert_with(|| {
                    order.push((callee, Some((solved.len() as u32, site as u32))));
                    order.len() as u32 - 1
                });
                (site as u32, index)
            };
            solved.push(SolvedContext {
                function: engine.functions[id],
                live: frame.live_nodes(),
                values: frame.values,
                live_outputs: state.live_outputs.ones().map(|output| output as u32).collect(),
                parent,
                callees: state.callees().map(index_of).collect(),
                merged: id != ROOT && state.key.is_none(),
            });
        }
        solved
    }
}
