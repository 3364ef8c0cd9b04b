//! The worklist of contexts. A [`Policy`] decides which contexts there are.

use cranelift_entity::{PrimaryMap, SecondaryMap};

use super::frame::Frame;
use super::needs::Needs;
use super::store::{ContextId, ContextStore};
use super::transfer::Transfer;
use super::{Floors, Inputs, Outcome, SolvedContext};
use crate::analyses::flow::budget::Budget;
use crate::analyses::flow::sparse::{NodeId, SparseFunction};
use crate::model::FunctionId;

pub trait Policy<'a>: Sized {
    /// What it keeps of each context.
    type State: Default;

    /// Makes the context of the program's root.
    fn start(engine: &mut Engine<'a, Self>, root: FunctionId);

    /// Connects a call, by the index of its site, to the contexts that its values select.
    fn evaluate_call(engine: &mut Engine<'a, Self>, caller: ContextId, site: usize);

    /// The context has no node left to evaluate.
    fn report_to_callers(engine: &mut Engine<'a, Self>, id: ContextId);

    /// Comes after each round. Unless a context waits afterwards, that is the fixed point.
    fn between_rounds(engine: &mut Engine<'a, Self>);

    fn into_contexts(engine: Engine<'a, Self>) -> Vec<SolvedContext>;
}

#[derive(Default)]
pub struct Context<S> {
    pub frame: Frame,
    pub state: S,
    /// No call uses it, and it does not run until one does.
    pub is_idle: bool,
    /// A round runs its contexts in this order.
    rank: i64,
    is_queued: bool,
    is_running: bool,
}

pub struct Engine<'a, P: Policy<'a>> {
    pub policy: P,
    pub transfer: Transfer<'a>,
    pub graphs: &'a PrimaryMap<FunctionId, SparseFunction>,
    pub needs: &'a Needs,
    /// Callers first.
    pub ranks: SecondaryMap<FunctionId, u32>,
    pub budget: Budget,
    pub contexts: ContextStore<Context<P::State>>,
    pub functions: PrimaryMap<ContextId, FunctionId>,
    /// Taken just before the first merge.
    pub floors: Option<Floors>,
    /// The contexts being run, innermost last, and those that wait for the next round.
    stack: Vec<ContextId>,
    waiting: Vec<ContextId>,
}

/// `None` if the work passes the point of giving up.
pub fn run<'a, P: Policy<'a>>(
    inputs: Inputs<'a>,
    transfer: Transfer<'a>,
    policy: P,
) -> Option<Outcome> {
    let Inputs { model, graphs, code, needs, budget, progress, shuffle, .. } = inputs;
    let mut engine = Engine {
        policy,
        transfer,
        graphs,
        needs,
        ranks: code.ranks_from_callers(),
        budget,
        contexts: ContextStore::default(),
        functions: PrimaryMap::new(),
        floors: None,
        stack: Vec::new(),
        waiting: Vec::new(),
    };
    let mut random = shuffle.map(fastrand::Rng::with_seed);
    P::start(&mut engine, model.root);
    while !engine.is_stable() {
        let mut round = std::mem::take(&mut engine.waiting);
        round.sort_by_cached_key(|&id| (engine.contexts[id].rank, id));
        random.iter_mut().for_each(|random| random.shuffle(&mut round));
        for id in round {
            engine.contexts[id].is_queued = false;
            engine.run_context(id, random.as_mut())?;
            progress(engine.transfer.all_work(), budget.give_up);
        }
        P::between_rounds(&mut engine);
    }
    let floors = engine.floors.take();
    Some(Outcome::new(P::into_contexts(engine), floors, graphs.len()))
}

impl<'a, P: Policy<'a>> Engine<'a, P> {
    pub fn graph_of(&self, id: ContextId) -> &'a SparseFunction {
        &self.graphs[self.functions[id]]
    }

    pub fn add_context(
        &mut self,
        (function, rank): (FunctionId, i64),
        frame: Frame,
        state: P::State,
    ) -> ContextId {
        self.functions.push(function);
        self.contexts.push(Context { frame, state, rank, ..Context::default() })
    }

    pub fn is_stable(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Runs the context in the next round.
    pub fn enqueue(&mut self, id: ContextId) {
        let Context { is_running, is_idle, is_queued, .. } = &mut self.contexts[id];
        if !*is_running && !*is_idle && !std::mem::replace(is_queued, true) {
            self.waiting.push(id);
        }
    }

    /// Runs the context before the current one goes on.
    pub fn push(&mut self, id: ContextId) {
        if !std::mem::replace(&mut self.contexts[id].is_running, true) {
            self.stack.push(id);
        }
    }

    /// Has the node evaluated again, unless its context is gone.
    pub fn wake(&mut self, id: ContextId, node: NodeId) {
        if self.contexts.contains(id) {
            self.contexts[id].frame.dirty.insert(node);
            self.enqueue(id);
        }
    }

    fn run_context(&mut self, id: ContextId, mut random: Option<&mut fastrand::Rng>) -> Option<()> {
        if self.contexts.contains(id) && !self.contexts[id].is_idle {
            self.push(id);
        }
        while let Some(&id) = self.stack.last() {
            let (graph, context) = (self.graph_of(id), &mut self.contexts[id]);
            let mut site = None;
            while site.is_none() && !context.is_idle {
                let dirty = &mut context.frame.dirty;
                random.iter_mut().for_each(|it| dirty.seek(it.u32(..graph.nodes.len() as u32)));
                let Some(node) = dirty.take_next() else { break };
                site = self.transfer.evaluate(&mut context.frame, graph, (id, node));
            }
            // A call waits for the inputs that its context has asked for, or its key would be stale.
            if let Some(site) = site.take_if(|_| context.frame.has_new_inputs) {
                context.frame.dirty.insert(graph.sites[site].node);
            }
            if let Some(site) = site {
                P::evaluate_call(self, id, site);
            } else {
                context.is_running = false;
                context.frame.dirty.seek(0);
                self.stack.pop();
                P::report_to_callers(self, id);
            }
            if self.transfer.all_work() > self.budget.give_up {
                return None;
            }
        }
        Some(())
    }

    /// Tells the stores that have become live, and the loads whose cells have grown.
    pub fn exchange_summaries(&mut self) {
        let woken = self.transfer.summaries.take_woken();
        woken.into_iter().for_each(|(id, store)| self.wake(id, store));
        let Transfer { summaries, memory, .. } = &mut self.transfer;
        let mut affected = Vec::new();
        summaries.propagate(&mut memory.sets, |sets, (id, node), news| {
            let graph = &self.graphs[self.functions[id]];
            let grew = self.contexts[id].frame.receive(graph, sets, node, news);
            affected.extend((grew == Some(true)).then_some(id));
            grew.is_some()
        });
        affected.into_iter().for_each(|id| self.enqueue(id));
    }

    /// Call it before a merge. `exact` lists the contexts whose keys are those of real calls.
    pub fn keep_floors(&mut self, exact: impl FnOnce(&Self) -> Vec<ContextId>) {
        if self.floors.is_none() {
            let frames =
                exact(self).into_iter().map(|id| (self.functions[id], &self.contexts[id].frame));
            self.floors = Some(Floors::new(frames, self.graphs, &mut self.transfer.memory.sets));
        }
    }
}
