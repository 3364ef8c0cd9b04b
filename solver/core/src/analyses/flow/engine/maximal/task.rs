//! One goal of one function, and its contexts.

use std::ops::Range;

use cranelift_entity::entity_impl;
use cranelift_entity::packed_option::PackedOption;
use fixedbitset::FixedBitSet;
use smallvec::SmallVec;

use super::Engine;
use super::calls::{Link, Request};
use super::covers::Cover;
use crate::analyses::flow::engine::frame::Frame;
use crate::analyses::flow::engine::needs::Goal;
use crate::analyses::flow::engine::store::ContextId;
use crate::analyses::flow::sparse::input_node;
use crate::model::FunctionId;
use crate::sets::SetId;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct TaskId(u32);
entity_impl!(TaskId, "task");

pub(super) struct Task<'a> {
    pub function: FunctionId,
    pub goal: Goal,
    /// Of the function. Outputs with the same needs share a task.
    pub outputs: Range<usize>,
    /// Tasks run in this order: outputs from the callees up, then effects from the callers down.
    pub rank: i64,
    /// The inputs that tell its contexts apart. The others stay empty.
    pub selecting: SmallVec<[u32; 4]>,
    /// The inputs that reach its output in every context.
    pub passed: SmallVec<[u32; 4]>,
    /// Its live nodes, from its first context on.
    live: Option<FixedBitSet>,
    /// How many covers or probes it has.
    pub count: u32,
    /// The budget has made calls with different keys share a context.
    pub is_merged: bool,
    pub covers: Vec<Cover>,
    /// Its idle probes, among some that are in use again.
    pub idle: Vec<ContextId>,
    pub ceiling: Option<ContextId>,
    /// When the ceiling last rose, by the count of all rises.
    pub risen_at: u32,
    /// The calls that need no probe unless the ceiling rises.
    pub parked: Vec<Request<'a>>,
}

/// A set for each output of a task.
pub type Outputs = SmallVec<[SetId; 2]>;

/// Of a context, whose frame's inputs are its key.
#[derive(Default)]
pub struct State {
    /// By [`Link::index`]: the cover of each call, and then the probe of each of its outputs.
    pub links: Vec<PackedOption<ContextId>>,
    /// The links that are postponed or parked.
    pub unserved: FixedBitSet,
    /// The links to a probe or a ceiling. Some may have moved on, and `users` counts the rest.
    pub(super) callers: Vec<Link>,
    pub users: u32,
    /// What they last heard.
    pub reported: Outputs,
    pub is_ceiling: bool,
}

impl<'a> Engine<'a> {
    pub(super) fn key_of(&self, id: ContextId) -> &[SetId] {
        self.contexts[id].frame.inputs(self.graph_of(id))
    }

    #[inline]
    pub(super) fn task(&mut self, function: FunctionId, goal: Goal) -> TaskId {
        let goal = goal.representative();
        let index = if let Goal::Output(output) = goal { 1 + output as usize } else { 0 };
        self.policy.tasks_of[function].get(index).copied().flatten().unwrap_or_else(|| {
            let task = self.new_task(function, goal);
            let tasks = &mut self.policy.tasks_of[function];
            tasks.resize(tasks.len().max(index + 1), None);
            *tasks[index].insert(task)
        })
    }

    fn new_task(&mut self, function: FunctionId, goal: Goal) -> TaskId {
        let rank = i64::from(self.ranks[function]);
        let inputs = 0..self.graphs[function].input_count;
        let need = |&input: &u32| self.needs[function][input_node(input) as usize];
        self.policy.tasks.push(Task {
            function,
            goal,
            outputs: goal.outputs(self.graphs[function].outputs.len()),
            rank: if goal == Goal::Effects { rank } else { -1 - rank },
            selecting: inputs.clone().filter(|it| need(it).selects_context(goal)).collect(),
            passed: inputs.filter(|it| need(it).is_passed(goal)).collect(),
            live: None,
            count: 0,
            is_merged: false,
            covers: Vec::new(),
            idle: Vec::new(),
            ceiling: None,
            risen_at: 0,
            parked: Vec::new(),
        })
    }

    /// It has no inputs yet.
    pub(super) fn new_context(&mut self, id: TaskId) -> ContextId {
        let task = &mut self.policy.tasks[id];
        let (graph, needs) = (&self.graphs[task.function], &self.needs[task.function]);
        let live = task.live.get_or_insert_with(|| {
            let mut live = FixedBitSet::with_capacity(needs.len());
            live.extend((0..needs.len()).filter(|&node| needs[node].is_live(task.goal)));
            live
        });
        self.transfer.work += (needs.len() / 8) as u64;
        self.policy.task_of.push(id);
        let (frame, links) = (Frame::new(graph, live.clone()), vec![None.into(); graph.link_count]);
        let place = (task.function, task.rank);
        let reported = Outputs::from_elem(SetId::EMPTY, task.outputs.len());
        self.add_context(place, frame, State { links, reported, ..State::default() })
    }

    /// Adds the key at hand to the context's inputs, and tells whether they grew.
    pub(super) fn apply_key(&mut self, id: ContextId) -> bool {
        let graph = self.graph_of(id);
        self.contexts[id].frame.grow_inputs(graph, &mut self.transfer.memory.sets, &self.policy.key)
    }

    pub(super) fn is_within(&self, key: &[SetId], other: &[SetId]) -> bool {
        let sets = &self.transfer.memory.sets;
        let differing = || key.iter().zip(other).filter(|(a, b)| a != b);
        differing().all(|(&a, &b)| sets.len(a) < sets.len(b))
            && differing().all(|(&a, &b)| sets.is_subset(a, b))
    }
}
