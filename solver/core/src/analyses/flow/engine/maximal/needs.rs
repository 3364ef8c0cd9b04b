//! Which nodes each goal of a function may need, and how: strong liveness, by the pre-analysis's
//! sets.

use cranelift_entity::{PrimaryMap, SecondaryMap};

use super::task::Goal;
use crate::analyses::flow::Liveness;
use crate::analyses::flow::code::Code;
use crate::analyses::flow::sparse::{Node, NodeId, Site, SparseFunction, input_node};
use crate::model::{FunctionId, PathId};
use crate::worklist::Worklist;

/// A set of one function's goals. The outputs that find no bit of their own share the last.
type Goals = u64;

const LAST: u32 = Goals::BITS - 1;

fn position(goal: Goal) -> u32 {
    match goal {
        Goal::Effects => 0,
        Goal::Output(output) => (1 + output).min(LAST),
    }
}

/// What a function's goals want of one node.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Need {
    live: Goals,
    /// The goals that do more with its value than to copy it to their output.
    inspected: Goals,
    /// The outputs that get its value in every context.
    passed: Goals,
}

impl Need {
    fn of(goal: Goal) -> Self {
        match position(goal) {
            at @ (0 | LAST) => Self { live: 1 << at, inspected: 1 << at, passed: 0 },
            at => Self { live: 1 << at, inspected: 0, passed: 1 << at },
        }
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

    /// The need of an operand that is copied here in some contexts.
    fn of_copied(self) -> Self {
        Self { passed: 0, ..self }
    }

    /// The need of an operand from which this node is computed.
    fn of_inspected(self) -> Self {
        Self { live: self.live, inspected: self.live, passed: 0 }
    }

    fn join(self, other: Self) -> Self {
        Self {
            live: self.live | other.live,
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
        let (need, operands) = (self.needs[node as usize], graph.operands.of(node));
        match graph.nodes[node as usize] {
            Node::Returned { call } => {
                self.add(call, need.of_inspected());
                self.wake(call);
            }
            Node::Join(PathId::EMPTY) => operands.iter().for_each(|&from| self.add(from, need)),
            Node::StoreTracked { access, .. } => {
                let may_kill = graph.accesses[access as usize].certain;
                self.add(operands[0], need.of_inspected());
                self.add(operands[1], need.of_copied());
                self.add(operands[2], if may_kill { need.of_copied() } else { need });
            }
            _ => operands.iter().for_each(|&from| self.add(from, need.of_inspected())),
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
        for &(input, from) in &binding.inputs {
            let inner = all[binding.callee].needs[input_node(input) as usize];
            let mut outer = Need::default();
            if inner.is_live(Goal::Effects) {
                outer = Need::of(Goal::Effects);
            }
            for &(output, to) in &binding.outputs {
                let (at, after) = (position(Goal::Output(output)), own[to as usize]);
                if inner.inspected >> at & 1 != 0 {
                    outer = outer.join(after.of_inspected());
                }
                if inner.passed >> at & 1 != 0 && site.pointer.is_none() {
                    outer = outer.join(after);
                } else if inner.live >> at & 1 != 0 {
                    outer = outer.join(after.of_copied());
                }
            }
            needed.push((from, outer));
        }
        let bypassed = binding.bypassed.iter();
        needed.extend(bypassed.map(|&(from, to)| (from, own[to as usize].of_copied())));
    }
}
