//! The nodes that stand for memory, and their merging when an object collapses.

use super::graph::NodeId;
use super::{Constraint, Solver};
use crate::memory::CellId;
use crate::model::{Access, ObjectId};
use crate::sets::SetId;

#[derive(Clone, Copy)]
pub(super) struct CellNodes {
    pub written: NodeId,
    /// Includes what is written to each overlapping cell.
    pub read: NodeId,
}

impl Solver<'_> {
    pub(super) fn touched(&mut self, pointees: SetId, access: Access) -> SetId {
        let cells = self.memory.touched(pointees, access);
        self.connect_new_cells();
        cells
    }

    fn connect_new_cells(&mut self) {
        while self.cells.len() < self.memory.cell_count() {
            let nodes = CellNodes { written: self.graph.add_node(), read: self.graph.add_node() };
            let cell = self.cells.push(nodes);
            let blank = self.memory.blank(self.model, self.memory.cell(cell).0);
            self.add(nodes.read, blank);
            if self.memory.spans_fields(cell) {
                self.graph.add_constraint(
                    nodes.written,
                    Constraint::Mix(self.memory.cell(cell).0, nodes.written),
                );
            }
            self.connect_to_pooled_members(cell);
            self.connect_to_pools(cell);
            for other in
                self.memory.overlapping(cell).filter(|&other| other <= cell).collect::<Vec<_>>()
            {
                if self.memory.meet_by_offset_alone(cell, other) {
                    self.puns.push([cell, other]);
                } else {
                    self.connect([cell, other]);
                }
            }
        }
    }

    fn connect(&mut self, cells: [CellId; 2]) {
        let [first, second] = cells.map(|cell| self.cells[cell]);
        self.edge(second.written, first.read);
        self.edge(first.written, second.read);
    }

    /// Tells whether there were any. They come last, since most are in objects that go on to collapse.
    pub(super) fn connect_puns(&mut self) -> bool {
        let mut puns = std::mem::take(&mut self.puns);
        puns.retain(|&[cell, _]| self.memory.is_current(cell));
        puns.iter().for_each(|&cells| self.connect(cells));
        self.punned.extend(puns.iter().map(|&[cell, _]| cell));
        !puns.is_empty()
    }

    /// Whether sets may hold what has flowed through a pun that a collapse has since undone.
    pub(super) fn has_stale_puns(&self) -> bool {
        self.punned.iter().any(|&cell| !self.memory.is_current(cell))
    }

    pub(super) fn reader(&mut self, cells: SetId) -> NodeId {
        if let Some(cell) = self.memory.sets.only(cells) {
            return self.cells[CellId::from_u32(cell)].read;
        }
        if let Some(&reader) = self.readers.get(&cells) {
            return reader;
        }
        let reader = self.graph.add_node();
        self.readers.insert(cells, reader);
        for cell in self.memory.sets.to_vec(cells) {
            self.edge(self.cells[CellId::from_u32(cell)].read, reader);
        }
        reader
    }

    pub(super) fn writer(&mut self, cells: SetId) -> NodeId {
        if let Some(cell) = self
            .memory
            .sets
            .only(cells)
            .map(CellId::from_u32)
            .filter(|&cell| self.memory.is_writable(cell))
        {
            return self.cells[cell].written;
        }
        if let Some(&writer) = self.writers.get(&cells) {
            return writer;
        }
        let writer = self.graph.add_node();
        self.writers.insert(cells, writer);
        for cell in self.memory.sets.to_vec(cells).into_iter().map(CellId::from_u32) {
            if self.memory.is_writable(cell) {
                self.edge(writer, self.cells[cell].written);
            } else if self.memory.spans_fields(cell) {
                self.graph
                    .add_constraint(writer, Constraint::Mix(self.memory.cell(cell).0, writer));
            }
        }
        writer
    }

    /// Collapses the objects that pointers roam and whose fields all hold the same. That loses
    /// nothing, and spares the flow-sensitive analyses a context for each offset into a buffer.
    pub(super) fn collapse_buffers(&mut self) -> bool {
        let mut any = false;
        for cell in self.memory.cells() {
            let object = self.memory.cell(cell).0;
            if self.memory.spans_fields(cell) && self.memory.is_roamed(object) {
                let (anywhere, all) = (
                    self.graph.set(self.cells[cell].written),
                    self.graph.set(self.cells[cell].read),
                );
                let in_fields_only = self.memory.sets.difference(all, anywhere);
                if !self.memory.has_address(in_fields_only) {
                    self.memory.collapse(object);
                    any = true;
                }
            }
        }
        any
    }

    pub(super) fn merge_collapsed_objects(&mut self) {
        while let collapsed @ [_, ..] = &self.memory.take_collapsed()[..] {
            self.merge_objects(collapsed);
        }
    }

    fn merge_objects(&mut self, collapsed: &[ObjectId]) {
        for &object in collapsed {
            let replacements = self.memory.replacements(object);
            self.connect_new_cells();
            self.memory.forget_parts(object);
            for (part, whole) in replacements {
                let (part, mut whole) = (self.cells[part], self.cells[whole]);
                // With tags or pools, a cell still reads what is written to others.
                if self.model.types.is_none() && self.model.pools.is_none() {
                    whole.written = whole.read;
                }
                self.graph.merge(&mut self.memory.sets, whole.written, part.written);
                self.graph.merge(&mut self.memory.sets, whole.read, part.read);
            }
        }
        let mut outdated = self.memory.outdated_pointees(collapsed);
        self.graph.rewrite_sets(|set| self.memory.refreshed(set, &mut outdated));
    }
}
