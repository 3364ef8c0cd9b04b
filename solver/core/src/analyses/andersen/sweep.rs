//! A worklist that hands out its nodes in rounds, each in one fixed order.

use super::graph::NodeId;

const BITS: usize = u64::BITS as usize;

/// A node that is inserted behind the cursor waits for the next round.
#[derive(Default)]
pub(super) struct Sweep {
    order: Vec<NodeId>,
    /// By node, its position in `order`.
    ranks: Vec<u32>,
    /// A bit for each position.
    waiting: Vec<u64>,
    cursor: usize,
}

impl Sweep {
    /// Makes room for the next node, at the end of the order.
    pub fn append(&mut self) {
        let node = self.order.len() as NodeId;
        self.order.push(node);
        self.ranks.push(node);
        self.waiting.resize(self.order.len().div_ceil(BITS), 0);
    }

    pub fn len(&self) -> usize {
        self.waiting.iter().map(|bits| bits.count_ones() as usize).sum()
    }

    pub fn insert(&mut self, node: NodeId) {
        let rank = self.ranks[node as usize] as usize;
        self.waiting[rank / BITS] |= 1 << (rank % BITS);
    }

    pub fn remove(&mut self, node: NodeId) {
        let rank = self.ranks[node as usize] as usize;
        self.waiting[rank / BITS] &= !(1 << (rank % BITS));
    }

    pub fn rewind(&mut self) {
        self.cursor = 0;
    }

    /// `order` has every node once. Starts a new round.
    pub fn reorder(&mut self, order: impl Iterator<Item = NodeId>) {
        self.rewind();
        let waiting: Vec<_> = self.by_ref().collect();
        self.order = order.collect();
        self.order.iter().zip(0..).for_each(|(&node, rank)| self.ranks[node as usize] = rank);
        waiting.into_iter().for_each(|node| self.insert(node));
        self.rewind();
    }
}

impl Iterator for Sweep {
    type Item = NodeId;

    /// Takes out the next node of this round.
    fn next(&mut self) -> Option<NodeId> {
        loop {
            let ahead = self.waiting.get(self.cursor / BITS)? >> (self.cursor % BITS);
            if ahead != 0 {
                self.cursor += ahead.trailing_zeros() as usize + 1;
                let node = self.order[self.cursor - 1];
                self.remove(node);
                return Some(node);
            }
            self.cursor = (self.cursor / BITS + 1) * BITS;
        }
    }
}
