//! The inclusion graph: difference propagation in topological order, with cycles collapsed.

use cranelift_entity::SecondaryMap;
use smallvec::SmallVec;
use thin_vec::ThinVec;

use super::sweep::Sweep;
use crate::classes::Classes;
use crate::graph::{for_each_component, postorder};
use crate::sets::{SetId, Sets};

pub(super) type NodeId = u32;

struct Node<C> {
    set: SetId,
    /// The part of `set` that the successors and constraints have seen.
    propagated: SetId,
    successors: SmallVec<[NodeId; 4]>,
    constraints: ThinVec<C>,
}

impl<C> Node<C> {
    fn empty() -> Self {
        Self {
            set: SetId::EMPTY,
            propagated: SetId::EMPTY,
            successors: SmallVec::new(),
            constraints: ThinVec::new(),
        }
    }
}

/// `C` is a constraint that reacts to a node's new pointees.
pub(super) struct InclusionGraph<C> {
    nodes: Vec<Node<C>>,
    classes: Classes,
    changed: Sweep,
    /// Since cycles were last looked for.
    work: usize,
}

impl<C: Copy + Feeds> InclusionGraph<C> {
    pub fn with_capacity(nodes: usize) -> Self {
        Self {
            nodes: Vec::with_capacity(nodes),
            classes: Classes::default(),
            changed: Sweep::default(),
            work: usize::MAX / 2,
        }
    }

    pub fn add_node(&mut self) -> NodeId {
        self.changed.append();
        self.nodes.push(Node::empty());
        self.classes.add()
    }

    fn node(&mut self, node: NodeId) -> &mut Node<C> {
        &mut self.nodes[self.classes.find(node) as usize]
    }

    pub fn set(&mut self, node: NodeId) -> SetId {
        self.node(node).set
    }

    pub fn add(&mut self, sets: &mut Sets, node: NodeId, pointees: SetId) {
        let node = self.classes.find(node);
        if sets.grow(&mut self.nodes[node as usize].set, pointees) {
            self.changed.insert(node);
        }
    }

    /// A repeated edge is cheaper to keep until the next search for cycles than to look up.
    pub fn add_edge(&mut self, sets: &mut Sets, from: NodeId, to: NodeId) {
        let (from, to) = (self.classes.find(from), self.classes.find(to));
        if from != to && self.nodes[from as usize].successors.last() != Some(&to) {
            self.work += 1;
            self.nodes[from as usize].successors.push(to);
            self.add(sets, to, self.nodes[from as usize].propagated);
        }
    }

    /// Returns the pointees that the caller must apply the constraint to now.
    pub fn add_constraint(&mut self, node: NodeId, constraint: C) -> SetId {
        let node = self.node(node);
        node.constraints.push(constraint);
        node.propagated
    }

    /// Propagates the next node of the round, and fills in its constraints. Returns its set, and
    /// the pointees to apply them to, which include the new ones.
    pub fn propagate_next(
        &mut self,
        sets: &mut Sets,
        constraints: &mut Vec<C>,
    ) -> Option<(SetId, SetId)> {
        let id = self.changed.next()?;
        let node = &mut self.nodes[id as usize];
        let (set, before) = (node.set, std::mem::replace(&mut node.propagated, node.set));
        constraints.clear();
        constraints.extend_from_slice(&node.constraints);
        let successors = std::mem::take(&mut node.successors);
        self.work += 1 + successors.len() + constraints.len();
        // The whole set and not the difference: more of its unions are trivial or repeats.
        successors.iter().for_each(|&successor| self.add(sets, successor, set));
        self.nodes[id as usize].successors = successors;
        // Many nodes gain nearly the same large set. Their differences differ, but their sets do not.
        let is_mostly_old = !constraints.is_empty() && 2 * sets.len(before) >= sets.len(set);
        Some((set, if is_mostly_old { sets.difference(set, before) } else { set }))
    }

    /// Starts a round, unless there is nothing to do.
    pub fn start_round(&mut self, sets: &mut Sets) -> bool {
        // The search for cycles visits every node, which pays only while many still change.
        let is_busy = 100 * self.changed.len() >= self.nodes.len();
        if is_busy && self.work >= 3 * self.nodes.len() {
            self.collapse_cycles(sets);
            self.rank_nodes();
            self.work = 0;
        }
        self.changed.rewind();
        self.changed.len() > 0
    }

    /// Replaces every set. `rewrite` gets a set and gives the new one, and the part that they share.
    pub fn rewrite_sets(&mut self, mut rewrite: impl FnMut(SetId) -> (SetId, SetId)) {
        let mut rewritten = SecondaryMap::<SetId, Option<_>>::new();
        let mut rewrite = |set| *rewritten[set].get_or_insert_with(|| rewrite(set));
        for id in 0..self.nodes.len() {
            let node = &mut self.nodes[id];
            if !node.set.is_empty() {
                (node.set, node.propagated) = (rewrite(node.set).0, rewrite(node.propagated).1);
                if node.set != node.propagated {
                    self.changed.insert(id as NodeId);
                }
            }
        }
    }

    fn collapse_cycles(&mut self, sets: &mut Sets) {
        let mut last_source = vec![NodeId::MAX; self.nodes.len()];
        for (node, id) in self.nodes.iter_mut().zip(0..) {
            last_source[id as usize] = id;
            node.successors.retain(|to| {
                *to = self.classes.find(*to);
                std::mem::replace(&mut last_source[*to as usize], id) != id
            });
        }
        let mut merges = Vec::new();
        for_each_component(
            self.nodes.len(),
            |id| &self.nodes[id as usize].successors,
            |cycle| merges.extend(cycle[1..].iter().map(|&member| (cycle[0], member))),
        );
        merges.into_iter().for_each(|(kept, absorbed)| self.merge(sets, kept, absorbed));
    }

    /// In reverse postorder of the edges and of the constraints that feed another node.
    fn rank_nodes(&mut self) {
        let ids = 0..self.nodes.len() as NodeId;
        let class: Vec<_> = ids.clone().map(|id| self.classes.find(id)).collect();
        let successors = |id: NodeId| {
            let node = &self.nodes[id as usize];
            let fed = node.constraints.iter().filter_map(Feeds::fed);
            node.successors.iter().copied().chain(fed).map(|to| class[to as usize])
        };
        let mut order = postorder(class.len(), class.iter().copied(), successors);
        order.reverse();
        self.changed.restart(order);
        for (node, id) in self.nodes.iter().zip(ids) {
            if node.set != node.propagated {
                self.changed.insert(id);
            }
        }
    }

    /// Makes the two one node.
    pub fn merge(&mut self, sets: &mut Sets, kept: NodeId, absorbed: NodeId) {
        let (kept, absorbed) = (self.classes.find(kept), self.classes.find(absorbed));
        if kept == absorbed {
            return;
        }
        self.classes.absorb(kept, absorbed);
        let mut other = std::mem::replace(&mut self.nodes[absorbed as usize], Node::empty());
        let node = &mut self.nodes[kept as usize];
        // One large node may be absorbed again and again, and must not be copied each time.
        if node.successors.len() + node.constraints.len()
            < other.successors.len() + other.constraints.len()
        {
            std::mem::swap(node, &mut other);
        }
        node.set = sets.union(node.set, other.set);
        node.propagated = sets.intersection(node.propagated, other.propagated);
        node.successors.extend_from_slice(&other.successors);
        node.constraints.extend(other.constraints);
        if node.set != node.propagated {
            self.changed.insert(kept);
        }
    }
}

pub(super) trait Feeds {
    /// The node that grows when the constraint's node does.
    fn fed(&self) -> Option<NodeId>;
}
