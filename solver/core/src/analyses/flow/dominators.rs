//! The dominator tree and dominance frontiers of a function, after Cooper, Harvey and Kennedy.

use crate::graph::{Graph, Lists};
use crate::model::{BlockIndex, ENTRY, Function};

const NONE: u32 = u32::MAX;

pub struct Dominators {
    /// In reverse postorder.
    children: Lists<u32>,
    frontiers: Lists<u32>,
}

/// A step of a walk over the dominator tree.
#[derive(Clone, Copy)]
pub enum Visit {
    Enter(BlockIndex),
    Leave,
}

impl Dominators {
    pub fn of(function: &Function) -> Self {
        let order = function.reverse_postorder();
        let mut rank = vec![NONE; function.blocks.len()];
        order.iter().zip(0..).for_each(|(&block, at)| rank[block as usize] = at);
        // From here on blocks go by rank. Latest predecessors first keeps the tree walks short.
        let mut edges = Vec::new();
        for (at, &block) in order.iter().enumerate().rev() {
            edges.extend(
                function.blocks[block as usize].successors.iter().map(|&to| (rank[to], at as u32)),
            );
        }
        let predecessors = Graph::from_pairs(order.len(), &edges);

        let mut parent = vec![NONE; order.len()];
        parent[0] = 0;
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for at in 1..order.len() {
                let known = predecessors
                    .of(at as u32)
                    .iter()
                    .copied()
                    .filter(|&from| parent[from as usize] != NONE);
                let common = known.reduce(|mut a, mut b| {
                    while a != b {
                        (a, b) = (parent[a.max(b) as usize], a.min(b));
                    }
                    a
                });
                let common = common.unwrap_or(NONE);
                changed |= std::mem::replace(&mut parent[at], common) != common;
            }
        }

        let (mut frontiers, mut last_added) = (Vec::new(), vec![NONE; order.len()]);
        for at in 1..order.len() {
            for &(mut runner) in predecessors.of(at as u32) {
                while runner != parent[at]
                    && std::mem::replace(&mut last_added[runner as usize], at as u32) != at as u32
                {
                    frontiers.push((order[runner as usize], order[at]));
                    runner = parent[runner as usize];
                }
            }
        }
        let children: Vec<_> =
            (1..order.len()).map(|at| (order[parent[at] as usize], order[at])).collect();
        let blocks = function.blocks.len();
        Self {
            children: Lists::from_pairs(blocks, &children),
            frontiers: Lists::from_pairs(blocks, &frontiers),
        }
    }

    pub fn frontier(&self, block: BlockIndex) -> impl Iterator<Item = BlockIndex> {
        self.frontiers.of(block as u32).iter().map(|&block| block as BlockIndex)
    }

    /// Visits each reachable block with what the visit of its immediate dominator has returned.
    pub fn pass_down<T: Copy>(&self, first: T, mut visit: impl FnMut(BlockIndex, T) -> T) {
        let mut pending = vec![(ENTRY, first)];
        while let Some((block, given)) = pending.pop() {
            let passed = visit(block, given);
            pending.extend(
                self.children.of(block as u32).iter().map(|&it| (it as BlockIndex, passed)),
            );
        }
    }

    /// Enters each reachable block, then its subtree, and then leaves it.
    pub fn walk(&self) -> impl Iterator<Item = Visit> {
        let mut pending = vec![Visit::Enter(ENTRY)];
        std::iter::from_fn(move || {
            let visit = pending.pop()?;
            if let Visit::Enter(block) = visit {
                pending.push(Visit::Leave);
                pending.extend(
                    self.children
                        .of(block as u32)
                        .iter()
                        .rev()
                        .map(|&child| Visit::Enter(child as BlockIndex)),
                );
            }
            Some(visit)
        })
    }
}
