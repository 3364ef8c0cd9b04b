//! Finds the blocks of a loop from its header.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;
use lfcpa_protocol::ir::{BlockId, Body};

pub struct Loops<'a> {
    body: &'a Body,
    predecessors: SecondaryMap<BlockId, Vec<BlockId>>,
}

impl<'a> Loops<'a> {
    pub fn of(body: &'a Body) -> Self {
        let mut predecessors = SecondaryMap::<_, Vec<_>>::new();
        for (id, block) in &body.blocks {
            block.successors.iter().for_each(|&to| predecessors[to].push(id));
        }
        Self { body, predecessors }
    }

    /// The blocks that only the header leads to, and that lead back to it.
    pub fn blocks(&self, header: BlockId) -> BTreeSet<BlockId> {
        let outside =
            reached(vec![BlockId::from_u32(0)], header, |it| &self.body.blocks[it].successors);
        let latches = self.predecessors[header].iter().copied().filter(|it| !outside.contains(it));
        let mut blocks = reached(latches.collect(), header, |it| &self.predecessors[it]);
        blocks.insert(header);
        blocks
    }
}

fn reached<'e>(
    mut pending: Vec<BlockId>,
    barrier: BlockId,
    edges: impl Fn(BlockId) -> &'e Vec<BlockId>,
) -> BTreeSet<BlockId> {
    let mut seen = BTreeSet::new();
    while let Some(block) = pending.pop() {
        if block != barrier && seen.insert(block) {
            pending.extend(edges(block));
        }
    }
    seen
}
