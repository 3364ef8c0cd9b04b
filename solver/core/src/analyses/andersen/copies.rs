//! Expands each copy of memory into lanes, as the fields of its source are found.

use rustc_hash::FxHashMap;

use super::Solver;
use crate::model::{Access, VarId};
use crate::sets::SetId;

/// A copy with more lanes than this moves everything as one value.
const MOST_LANES: usize = 64;

pub(super) struct MemoryCopy {
    pub to: VarId,
    pub from: VarId,
    pub size: u32,
    pub lanes: Vec<Access>,
}

impl Solver<'_> {
    /// Gives each copy a lane for each field of its source that holds an address. Tells whether any
    /// is new.
    pub(super) fn add_lanes(&mut self) -> bool {
        let mut needed = FxHashMap::default();
        let mut grew = false;
        for index in 0..self.copies.len() {
            let MemoryCopy { to, from, size, ref lanes } = self.copies[index];
            let whole = Access::of_size(size);
            if lanes.last() == Some(&whole) {
                continue;
            }
            let sources = self.node(from);
            let sources = self.graph.set(sources);
            for &lane in
                &*needed.entry((sources, size)).or_insert_with(|| self.lanes_for(sources, whole))
            {
                let lanes = &mut self.copies[index].lanes;
                let lane =
                    if lanes.len() < MOST_LANES || lanes.contains(&lane) { lane } else { whole };
                if !lanes.contains(&lane) {
                    lanes.push(lane);
                    let loaded = self.load(from, lane);
                    self.store(to, lane, loaded);
                    grew = true;
                }
            }
        }
        grew
    }

    fn lanes_for(&mut self, sources: SetId, whole: Access) -> Vec<Access> {
        let mut lanes = Vec::new();
        for source in self.memory.sets.to_vec(sources) {
            let Some((object, copied)) = self.memory.words(source, whole) else { continue };
            for cell in self.memory.cells_of(object).to_vec() {
                let (field, held) =
                    (self.memory.cell(cell).1, self.graph.set(self.cells[cell].written));
                if !field.overlaps(copied) || !self.memory.has_address(held) {
                    continue;
                }
                match self.memory.lane(self.memory.pointee(source).1, field, whole.size) {
                    Some(lane) if lanes.contains(&lane) => {}
                    Some(lane) if lanes.len() < MOST_LANES => lanes.push(lane),
                    _ => return vec![whole],
                }
            }
        }
        lanes
    }
}
