//! The policy that finds the sets at all dereferences without making every context.
//!
//! A call matters in two ways, and each is a *goal* with contexts of its own:
//!
//! - Its *effects* are its dereferences, its stores to summary cells, and its calls' effects. Those
//!   are united over all contexts and grow with the inputs. So a context whose inputs lie within
//!   another's adds nothing, and only the maximal ones are kept: the [`covers`].
//! - Each *output* must be exact for the call's own inputs. Its [`probes`] evaluate only what it
//!   [needs](super::needs). Most calls get none, since they are seen to have all that they could: see [`ceilings`].

mod calls;
mod ceilings;
mod covers;
mod probes;
mod task;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use hashbrown::HashTable;

use self::calls::Request;
use self::task::{State, Task, TaskId};
use super::SolvedContext;
use super::needs::Goal;
use super::scheduler::{self, Policy};
use super::store::ContextId;
use crate::model::FunctionId;
use crate::sets::SetId;

type Engine<'a> = scheduler::Engine<'a, Maximal<'a>>;

#[derive(Default)]
pub struct Maximal<'a> {
    tasks: PrimaryMap<TaskId, Task<'a>>,
    /// By function: for its effects, and then for each output.
    tasks_of: SecondaryMap<FunctionId, Vec<Option<TaskId>>>,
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
    /// What the call at hand passes for each input, and the part of that which is its key.
    arguments: Vec<SetId>,
    key: Vec<SetId>,
}

impl<'a> Policy<'a> for Maximal<'a> {
    type State = State;

    fn start(engine: &mut Engine<'a>, root: FunctionId) {
        engine.policy.key = vec![SetId::EMPTY; engine.graphs[root].input_count as usize];
        let root = engine.task(root, Goal::Effects);
        engine.cover(root, None);
    }

    fn evaluate_call(engine: &mut Engine<'a>, caller: ContextId, site: usize) {
        engine.divide_call(caller, &engine.graph_of(caller).sites[site]);
    }

    fn report_to_callers(engine: &mut Engine<'a>, id: ContextId) {
        engine.report_output(id);
    }

    /// Each step waits until the one before has settled. The last makes new probes, which it can
    /// mostly spare once the summaries have grown.
    fn between_rounds(engine: &mut Engine<'a>) {
        if engine.is_stable() {
            engine.move_outgrown();
        }
        if engine.is_stable() && !engine.policy.agenda.is_empty() {
            engine.serve_postponed();
        }
        if engine.is_stable() {
            engine.exchange_summaries();
        }
        if engine.is_stable() {
            engine.serve_postponed();
        }
    }

    /// The covers.
    fn into_contexts(mut engine: Engine<'a>) -> Vec<SolvedContext> {
        let (Self { tasks, tasks_of, .. }, mut solved) = (engine.policy, Vec::new());
        for task in tasks.values().filter(|task| !task.covers.is_empty()) {
            let merged = tasks_of[task.function].iter().flatten().any(|&it| tasks[it].is_merged);
            for cover in &task.covers {
                let frame = engine.contexts.remove(cover.id).frame;
                solved.push(SolvedContext {
                    function: task.function,
                    live: frame.live_nodes(),
                    values: frame.values,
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

impl Engine<'_> {
    /// Whether the budget denies the task a further context. If so, it counts as merged from now on.
    fn must_merge(&mut self, task: TaskId) -> bool {
        let allowance = self.budget.contexts_per_function(self.transfer.work);
        if self.policy.tasks[task].count >= allowance {
            self.note_merge(task);
        }
        self.policy.tasks[task].is_merged
    }

    fn note_merge(&mut self, task: TaskId) {
        self.policy.tasks[task].is_merged = true;
        self.keep_floors(|engine| {
            engine.policy.tasks.values().flat_map(|task| &task.covers).map(|it| it.id).collect()
        });
    }
}
