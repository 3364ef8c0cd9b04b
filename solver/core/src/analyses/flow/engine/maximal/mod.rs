//! Finds the sets at all dereferences, without making every context.
//!
//! A call matters in two ways, and each is a *goal* with contexts of its own:
//!
//! - Its *effects* are its dereferences, its stores to summary cells, and its calls' effects. Those
//!   are united over all contexts and grow with the inputs. So a context whose inputs lie within
//!   another's adds nothing, and only the maximal ones are kept: the [`covers`].
//! - Each *output* must be exact for the call's own inputs. Its [`probes`] evaluate only what it
//!   [`needs`]. Most calls get none, since they are seen to have all that they could: see [`ceilings`].

mod calls;
mod ceilings;
mod covers;
mod needs;
mod probes;
mod task;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use hashbrown::HashTable;

use self::calls::Request;
use self::needs::Needs;
use self::task::{Context, Goal, Task, TaskId};
use super::store::{ContextId, ContextStore};
use super::transfer::Transfer;
use super::{Floors, Inputs, Outcome, SolvedContext};
use crate::analyses::flow::budget::Budget;
use crate::analyses::flow::sparse::SparseFunction;
use crate::model::FunctionId;
use crate::sets::SetId;

struct Engine<'a> {
    transfer: Transfer<'a>,
    graphs: &'a PrimaryMap<FunctionId, SparseFunction>,
    needs: Needs,
    ranks: SecondaryMap<FunctionId, u32>,
    budget: Budget,
    tasks: PrimaryMap<TaskId, Task<'a>>,
    /// By function: for its effects, and then for each output.
    tasks_of: SecondaryMap<FunctionId, Vec<Option<TaskId>>>,
    contexts: ContextStore<Context>,
    task_of: PrimaryMap<ContextId, TaskId>,
    /// By the hash of their task and key.
    probes: HashTable<(u64, ContextId)>,
    /// The calls that have outgrown a probe which others use too.
    outgrown: Vec<Request<'a>>,
    /// The calls that may need a new probe.
    postponed: Vec<Request<'a>>,
    /// Those of them that are being served, the next last.
    agenda: Vec<Request<'a>>,
    /// How often a ceiling has risen.
    rises: u32,
    /// The probes that may have lost their last user.
    abandoned: Vec<ContextId>,
    /// Taken just before the first merge.
    floors: Option<Floors>,
    /// The contexts being run, innermost last, and those that wait for the next round.
    stack: Vec<ContextId>,
    waiting: Vec<ContextId>,
    /// What the call at hand passes for each input, and the part of that which is its key.
    arguments: Vec<SetId>,
    key: Vec<SetId>,
}

pub fn run<'a>(inputs: Inputs<'a>, transfer: Transfer<'a>) -> Option<Outcome> {
    let Inputs { model, graphs, code, liveness, budget, progress, shuffle, .. } = inputs;
    let mut engine = Engine {
        transfer,
        graphs,
        needs: needs::find(graphs, code, liveness),
        ranks: code.ranks_from_callers(),
        budget,
        tasks: PrimaryMap::new(),
        tasks_of: SecondaryMap::new(),
        contexts: ContextStore::default(),
        task_of: PrimaryMap::new(),
        probes: HashTable::new(),
        outgrown: Vec::new(),
        postponed: Vec::new(),
        agenda: Vec::new(),
        rises: 0,
        abandoned: Vec::new(),
        floors: None,
        stack: Vec::new(),
        waiting: Vec::new(),
        arguments: Vec::new(),
        key: vec![SetId::EMPTY; graphs[model.root].input_count as usize],
    };
    let mut random = shuffle.map(fastrand::Rng::with_seed);
    let root = engine.task(model.root, Goal::Effects);
    engine.cover(root, None);
    while let Some(mut round) = engine.next_round() {
        round.sort_by_cached_key(|&id| (engine.tasks[engine.task_of[id]].rank, id));
        random.iter_mut().for_each(|random| random.shuffle(&mut round));
        for id in round {
            engine.contexts[id].queued = false;
            engine.run_context(id, random.as_mut())?;
            progress(engine.transfer.all_work(), budget.give_up);
        }
    }
    let floors = engine.floors.take();
    Some((engine.into_solved(), floors))
}

impl Engine<'_> {
    /// Each step waits until the one before has settled. The last makes new probes, which it can
    /// mostly spare once the summaries have grown.
    fn next_round(&mut self) -> Option<Vec<ContextId>> {
        if self.waiting.is_empty() {
            self.move_outgrown();
        }
        if self.waiting.is_empty() && !self.agenda.is_empty() {
            self.serve_postponed();
        }
        if self.waiting.is_empty() {
            self.exchange_summaries();
        }
        if self.waiting.is_empty() {
            self.serve_postponed();
        }
        (!self.waiting.is_empty()).then(|| std::mem::take(&mut self.waiting))
    }

    fn enqueue(&mut self, id: ContextId) {
        let context = &mut self.contexts[id];
        if !context.running && !context.is_idle && !std::mem::replace(&mut context.queued, true) {
            self.waiting.push(id);
        }
    }

    /// Runs the context before the current one goes on.
    fn push(&mut self, id: ContextId) {
        if !std::mem::replace(&mut self.contexts[id].running, true) {
            self.stack.push(id);
        }
    }

    fn run_context(&mut self, id: ContextId, mut random: Option<&mut fastrand::Rng>) -> Option<()> {
        if self.contexts.contains(id) && !self.contexts[id].is_idle {
            self.push(id);
        }
        while let Some(&id) = self.stack.last() {
            let (graph, context) = (self.graph_of(id), &mut self.contexts[id]);
            let site = loop {
                let dirty = &mut context.frame.dirty;
                random.iter_mut().for_each(|it| dirty.seek(it.u32(..graph.nodes.len() as u32)));
                let Some(node) = dirty.take_next() else { break None };
                if let Some(site) = self.transfer.evaluate(&mut context.frame, graph, (id, node)) {
                    break Some(site);
                }
            };
            if let Some(site) = site {
                self.evaluate_call(id, &graph.sites[site]);
            } else {
                context.running = false;
                context.frame.dirty.seek(0);
                self.stack.pop();
                self.report_to_callers(id);
            }
            if self.transfer.all_work() > self.budget.give_up {
                return None;
            }
        }
        Some(())
    }

    /// Tells the stores that have become live, and the loads whose cells have grown.
    fn exchange_summaries(&mut self) {
        let Transfer { summaries, memory, .. } = &mut self.transfer;
        let mut affected = Vec::new();
        for (id, store) in summaries.take_woken() {
            if self.contexts.contains(id) {
                self.contexts[id].frame.dirty.insert(store);
                affected.push(id);
            }
        }
        summaries.propagate(&mut memory.sets, |sets, (id, node), news| {
            let graph = &self.graphs[self.tasks[self.task_of[id]].function];
            let grew = self.contexts[id].frame.receive(graph, sets, node, news);
            affected.extend((grew == Some(true)).then_some(id));
            grew.is_some()
        });
        affected.into_iter().for_each(|id| self.enqueue(id));
    }

    /// Whether the budget denies the task a further context. If so, it counts as merged from now on.
    fn must_merge(&mut self, task: TaskId) -> bool {
        let allowance = self.budget.contexts_per_function(self.transfer.work);
        if self.tasks[task].count >= allowance {
            self.note_merge(task);
        }
        self.tasks[task].is_merged
    }

    fn note_merge(&mut self, task: TaskId) {
        self.tasks[task].is_merged = true;
        if self.floors.is_none() {
            let tasks = self.tasks.values().filter(|task| task.goal == Goal::Effects);
            let covers = tasks.flat_map(|task| task.covers.iter().map(|it| (task.function, it.id)));
            let frames = covers.map(|(function, id)| (function, &self.contexts[id].frame));
            self.floors = Some(Floors::new(frames, self.graphs, &mut self.transfer.memory.sets));
        }
    }

    /// The covers.
    fn into_solved(mut self) -> Vec<SolvedContext> {
        let mut solved = Vec::new();
        for task in self.tasks.values() {
            let tasks = self.tasks_of[task.function].iter().flatten();
            let merged =
                !task.covers.is_empty() && tasks.into_iter().any(|&it| self.tasks[it].is_merged);
            for cover in &task.covers {
                let frame = self.contexts.remove(cover.id).frame;
                solved.push(SolvedContext {
                    function: task.function,
                    values: frame.values,
                    live: frame.live,
                    live_outputs: Vec::new(),
                    parent: None,
                    callees: Vec::new(),
                    merged,
                });
            }
        }
        solved
    }
}
