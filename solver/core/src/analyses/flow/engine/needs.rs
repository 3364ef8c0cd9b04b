//! Bounds on the liveness in any context, found once for each function: which nodes each of its
//! goals may need, and which it surely needs.

use std::ops::Range;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::analyses::flow::Liveness;
use crate::analyses::flow::code::Code;
use crate::analyses::flow::liveness::{When, reads};
use crate::analyses::flow::sparse::{Node, NodeId, Site, SparseFunction, input_node};
use crate::model::{FunctionId, PathId};
use crate::worklist::Worklist;

/// Why a call matters.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    /// Its dereferences, its stores to summary cells, and the effects of its own calls.
    Effects,
    Output(u32),
}

/// A set of one function's goals. The outputs that find no bit of their own share the last.
pub type Goals = u64;

/// The tests' programs have few outputs, and must share it too.
const LAST: u32 = if cfg!(test) { 4 } else { Goals::BITS - 1 };

impl Goal {
    pub fn bit(self) -> Goals {
        1 << position(self)
    }

    /// The first of the goals that share its bit, and so have the same needs.
    pub fn representative(self) -> Self {
        position(self).checked_sub(1).map_or(self, Self::Output)
    }

    /// The outputs that a representative stands for, in a function that has `count`.
    pub fn outputs(self, count: usize) -> Range<usize> {
        match self {
            Self::Effects => 0..0,
            Self::Output(first) if position(self) == LAST => first as usize..count,
            Self::Output(only) => only as usize..only as usize + 1,
        }
    }
}

fn position(goal: Goal) -> u32 {
    match goal {
        Goal::Effects => 0,
        Goal::Output(output) => (1 + output).min(LAST),
    }
}

/// What a function's goals want of one node.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Need {
    live: Goals,
    /// The goals that need it whatever the pointers hold.
    sure: Goals,
    /// The goals that do more with its value than to copy it to their output.
    inspected: Goals,
    /// The outputs that get its value in every context.
    passed: Goals,
}

impl Need {
    fn of(goal: Goal) -> Self {
        let live = goal.bit();
        match position(goal) {
            0 => Self { live, sure: live, inspected: live, passed: 0 },
            LAST => Self { live, sure: 0, inspected: live, passed: 0 },
            _ => Self { live, sure: live, inspected: 0, passed: live },
        }
    }

    pub fn is_sure(self, any_of: Goals) -> bool {
        self.sure & any_of != 0
    }

    pub fn is_live(self, goal: Goal) -> bool {
        self.live >> position(goal) & 1 != 0
    }

    pub fn is_passed(self, goal: Goal) -> bool {
        self.passed >> position(goal) & 1 != 0
    }

    /// False if the goal's output is the same with the node's value added afterwards.
    pub fn selects_context(self, goal: Goal) -> bool {
        (self.live & (self.inspected | !self.passed)) >> position(goal) & 1 != 0
    }

    /// The need of an operand that is read in some contexts only.
    fn sometimes(self) -> Self {
        Self { sure: 0, passed: 0, ..self }
    }

    /// The need of an operand from which this node is computed.
    fn of_inspected(self) -> Self {
        Self { inspected: self.live, passed: 0, ..self }
    }

    fn join(self, other: Self) -> Self {
        Self {
            live: self.live | other.live,
            sure: self.sure | other.sure,
            inspected: self.inspected | other.inspected,
            passed: self.passed | other.passed,
        }
    }
}

/// By function and node.
pub type Needs = SecondaryMap<FunctionId, Vec<Need>>;

/// One function's needs while they grow.
struct Growing {
    needs: Vec<Need>,
    /// Numbered from the last node, since needs flow backwards.
    pending: Worklist,
}

impl Growing {
    fn new(graph: &SparseFunction, liveness: Liveness) -> Self {
        let count = graph.nodes.len();
        let mut growing =
            Self { needs: vec![Need::default(); count], pending: Worklist::new(count) };
        let effects = Need::of(Goal::Effects);
        match liveness {
            Liveness::Strong => graph.roots.iter().for_each(|&root| growing.add(root, effects)),
            Liveness::Everything => (0..count as u32).for_each(|node| growing.add(node, effects)),
        }
        for (&node, output) in graph.outputs.iter().zip(0..) {
            growing.add(node, Need::of(Goal::Output(output)));
        }
        growing
    }

    fn add(&mut self, node: NodeId, more: Need) {
        let need = &mut self.needs[node as usize];
        if std::mem::replace(need, need.join(more)) != *need {
            self.wake(node);
        }
    }

    fn wake(&mut self, node: NodeId) {
        self.pending.insert(self.needs.len() as u32 - 1 - node);
    }

    fn next(&mut self) -> Option<NodeId> {
        Some(self.needs.len() as u32 - self.pending.take_next()? - 1)
    }

    /// For any node but a call.
    fn pass_back(&mut self, graph: &SparseFunction, node: NodeId) {
        let (need, kind) = (self.needs[node as usize], graph.nodes[node as usize]);
        if let Node::Returned { call } = kind {
            self.add(call, need.of_inspected());
            self.wake(call);
        }
        for (at, (from, when)) in reads(graph, node).enumerate() {
            let need = match (kind, at) {
                (Node::Join(PathId::EMPTY), _) | (Node::StoreTracked { .. }, 1..) => need,
                _ => need.of_inspected(),
            };
            self.add(from, if when == When::Always { need } else { need.sometimes() });
        }
    }
}

pub fn find(
    graphs: &PrimaryMap<FunctionId, SparseFunction>,
    code: &Code,
    liveness: Liveness,
) -> Needs {
    let mut all: PrimaryMap<FunctionId, _> =
        graphs.values().map(|graph| Growing::new(graph, liveness)).collect();
    let mut calls_of = SecondaryMap::<FunctionId, Vec<(FunctionId, NodeId)>>::new();
    for (caller, graph) in graphs {
        for site in &graph.sites {
            site.bindings.iter().for_each(|it| calls_of[it.callee].push((caller, site.node)));
        }
    }
    let (order, ranks) = (Vec::from_iter(code.callees_first()), code.ranks_from_callers());
    let mut pending = Worklist::new(order.len());
    (0..order.len() as u32).for_each(|at| pending.insert(at));
    let mut needed = Vec::new();
    while let Some(at) = pending.take_next() {
        let (id, mut has_new_inputs) = (order[at as usize], false);
        let graph = &graphs[id];
        while let Some(node) = all[id].next() {
            match graph.nodes[node as usize] {
                Node::Input => has_new_inputs = true,
                Node::Call { site } => {
                    needed_by_call(&all, id, &graph.sites[site as usize], &mut needed);
                    needed.drain(..).for_each(|(node, need)| all[id].add(node, need));
                }
                _ => all[id].pass_back(graph, node),
            }
        }
        for &(caller, node) in calls_of[id].iter().filter(|_| has_new_inputs) {
            all[caller].wake(node);
            pending.insert(order.len() as u32 - 1 - ranks[caller]);
        }
    }
    let mut needs = Needs::new();
    all.into_iter().for_each(|(id, growing)| needs[id] = growing.needs);
    needs
}

/// Lists the caller's nodes that flow into the call, each with its need.
fn needed_by_call(
    all: &PrimaryMap<FunctionId, Growing>,
    caller: FunctionId,
    site: &Site,
    needed: &mut Vec<(NodeId, Need)>,
) {
    let own = &all[caller].needs;
    needed.extend(site.pointer.map(|pointer| (pointer, own[site.node as usize])));
    for binding in &site.bindings {
        let outputs = binding.outputs.iter();
        let outputs =
            outputs.map(|&(it, to)| (Goal::Output(it).representative(), own[to as usize]));
        let outputs: SmallVec<[_; 8]> = outputs
            .coalesce(|a, b| if a.0 == b.0 { Ok((a.0, a.1.join(b.1))) } else { Err((a, b)) })
            .collect();
        for &(input, from) in &binding.inputs {
            let inner = all[binding.callee].needs[input_node(input) as usize];
            let through = |goal: Goal, after: Need| {
                let has = |goals: Goals| goals & goal.bit() != 0;
                let is_direct = |goals| has(goals) && site.pointer.is_none();
                let only = |goals, is_kept: bool| if is_kept { goals } else { 0 };
                Need {
                    live: only(after.live, has(inner.live)),
                    sure: only(after.sure, is_direct(inner.sure)),
                    inspected: only(after.inspected, has(inner.live))
                        | only(after.live, has(inner.inspected)),
                    passed: only(after.passed, is_direct(inner.passed)),
                }
            };
            let outputs = outputs.iter().map(|&(goal, after)| through(goal, after));
            let effects = through(Goal::Effects, Need::of(Goal::Effects));
            needed.push((from, outputs.fold(effects, Need::join)));
        }
        let bypassed = binding.bypassed.iter();
        needed.extend(bypassed.map(|&(from, to)| (from, own[to as usize].sometimes())));
    }
}
