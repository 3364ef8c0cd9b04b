//! Hands out the changed nodes in rounds, each in one fixed order.

use super::graph::NodeId;
use crate::worklist::Worklist;

#[derive(Default)]
pub(super) struct Sweep {
    order: Vec<NodeId>,
    /// By node, its position in `order`.
    ranks: Vec<u32>,
    waiting: Worklist,
}

impl Sweep {
    /// Makes room for the next node, at the end of the order.
    pub fn append(&mut self) {
        self.order.push(self.ranks.len() as NodeId);
        self.ranks.push(self.order.len() as u32 - 1);
        self.waiting.make_room(self.order.len());
    }

    pub fn len(&self) -> usize {
        self.waiting.len()
    }

    pub fn insert(&mut self, node: NodeId) {
        self.waiting.insert(self.ranks[node as usize]);
    }

    /// Starts a new round.
    pub fn rewind(&mut self) {
        self.waiting.seek(0);
    }

    /// Takes out the next node of this round.
    pub fn next(&mut self) -> Option<NodeId> {
        self.waiting.take_ahead().map(|rank| self.order[rank as usize])
    }

    /// Empties the list. From now on only the nodes of `order`, and new ones, may be inserted.
    pub fn restart(&mut self, order: Vec<NodeId>) {
        order.iter().zip(0..).for_each(|(&node, rank)| self.ranks[node as usize] = rank);
        self.waiting = Worklist::new(order.len());
        self.order = order;
    }
}
