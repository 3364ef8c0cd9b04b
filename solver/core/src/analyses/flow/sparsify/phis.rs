//! Puts the tracked cells into SSA form.

use rustc_hash::FxHashMap;

use super::Builder;
use crate::analyses::flow::dominators::{Dominators, Visit};
use crate::analyses::flow::sparse::{NOTHING, Node, NodeId};
use crate::graph::Lists;
use crate::memory::CellId;
use crate::model::{BlockIndex, Function, PathId};

impl Builder<'_> {
    pub(super) fn add_blocks_with_cells(&mut self, function: &Function) {
        let dominators = Dominators::of(function);
        let merged_cells = self.place_phis(function, &dominators);
        // A PHI's node does not exist until its block is entered, so its operands wait here.
        let (mut phis, mut arguments) = (vec![NOTHING; function.blocks.len()], Vec::new());
        let mut marks = Vec::new();
        for visit in dominators.walk() {
            let Visit::Enter(block) = visit else {
                let mark = marks.pop().unwrap_or_default();
                self.undo.drain(mark..).rev().for_each(|(cell, node)| self.current[cell] = node);
                continue;
            };
            marks.push(self.undo.len());
            self.at = (block, 0);
            phis[block] = self.graph.nodes.len() as NodeId;
            for &cell in merged_cells.of(block as u32) {
                let phi = self.node(Node::Join(PathId::EMPTY), &[]);
                self.define_cell(cell, phi, 0);
            }
            self.add_block(function, block);
            for &successor in &function.blocks[block].successors {
                let cells = merged_cells.of(successor as u32).iter().zip(0..);
                arguments
                    .extend(cells.map(|(&cell, index)| (successor, index, self.current[cell])));
            }
        }
        self.operands
            .extend(arguments.into_iter().map(|(block, index, node)| (phis[block] + index, node)));
    }

    /// For each block, the cells whose definitions meet there.
    fn place_phis(&mut self, function: &Function, dominators: &Dominators) -> Lists<CellId> {
        let mut defining = FxHashMap::<CellId, Vec<BlockIndex>>::default();
        for (index, block) in function.blocks.iter().enumerate() {
            let mut written: Vec<_> =
                block.statements.iter().map(|statement| self.may_write(&statement.op)).collect();
            let written = self.bounds.memory.sets.union_all(&mut written);
            self.cell_list(written)
                .into_iter()
                .for_each(|cell| defining.entry(cell).or_default().push(index));
        }
        let (mut phis, mut last_placed) = (Vec::new(), vec![None; function.blocks.len()]);
        for cell in self.cell_list(self.scope) {
            let mut pending = defining.remove(&cell).unwrap_or_default();
            while let Some(block) = pending.pop() {
                for merge in dominators
                    .frontier(block)
                    .filter(|&merge| last_placed[merge].replace(cell) != Some(cell))
                {
                    phis.push((merge as u32, cell));
                    pending.push(merge);
                }
            }
        }
        Lists::from_pairs(function.blocks.len(), &phis)
    }
}
