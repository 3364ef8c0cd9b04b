//! Keeps each block of a pool a part of that pool.
//!
//! A load from a block sees what is stored through a pool's own pointer, and a load from a pool what
//! is stored in any block. Neither goes on from there, so two blocks never meet.

use cranelift_entity::{EntitySet, SecondaryMap};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use super::Solver;
use super::graph::NodeId;
use crate::memory::CellId;
use crate::model::{Access, ObjectId};
use crate::offsets::Words;
use crate::sets::SetId;
use crate::types::Tag;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Channel {
    ToBlocks,
    ToPools,
    /// What an allocator stores before a block is seen only by an index, which may be negative.
    FromHeaders,
}

impl Channel {
    pub const ALL: [Self; 3] = [Self::ToBlocks, Self::ToPools, Self::FromHeaders];
}

/// The cells at the two ends of a channel, each list in order.
#[derive(Serialize, Deserialize)]
pub struct Ends {
    pub senders: Vec<CellId>,
    pub receivers: Vec<CellId>,
}

/// One end of a channel, with a node for each tag.
#[derive(Default)]
struct End {
    cells: EntitySet<CellId>,
    of_members: IndexMap<Tag, NodeId, FxBuildHasher>,
    others: IndexMap<Tag, NodeId, FxBuildHasher>,
}

impl End {
    fn table(&mut self, tag: Tag) -> &mut IndexMap<Tag, NodeId, FxBuildHasher> {
        if tag.is_member() { &mut self.of_members } else { &mut self.others }
    }

    fn hubs(&self) -> impl Iterator<Item = (Tag, NodeId)> {
        self.of_members.iter().chain(&self.others).map(|(&tag, &node)| (tag, node))
    }
}

const SENDING: usize = 0;
const RECEIVING: usize = 1;

#[derive(Default)]
pub(super) struct Pools {
    /// The words of each pool that blocks may take.
    extents: SecondaryMap<ObjectId, Vec<Words>>,
    seen: SetId,
    /// By channel.
    ends: [[End; 2]; 3],
}

impl Pools {
    pub fn ends(&self) -> Vec<Ends> {
        let lists =
            self.ends.iter().map(|ends| ends.each_ref().map(|end| end.cells.iter().collect()));
        lists.map(|[senders, receivers]| Ends { senders, receivers }).collect()
    }
}

impl Solver<'_> {
    /// Connects the pools that allocators have used since. Tells whether there are any.
    pub(super) fn find_pools(&mut self) -> bool {
        let Some(pools) = self.model.pools else { return false };
        let cells = self.memory.cells_of(pools.members).iter();
        let mut held = cells.map(|&cell| self.graph.set(self.cells[cell].written)).collect();
        let all = self.memory.sets.union_all(&mut held);
        let new = self.memory.sets.difference(all, self.pools.seen);
        self.pools.seen = all;
        for pointee in self.memory.sets.to_vec(new) {
            let extent = self.memory.words(pointee, Access::of_size(Access::TO_END));
            let Some((object, words)) = extent else { continue };
            if !self.pools.extents[object].contains(&words) {
                self.pools.extents[object].push(words);
                for cell in self.memory.cells_of(object).to_vec() {
                    self.connect_to_pools(cell);
                }
            }
        }
        !new.is_empty()
    }

    /// Whether those words are at the sending and at the receiving end. A merged object may be a block.
    pub(super) fn ends_of(&self, channel: Channel, object: ObjectId, words: Words) -> [bool; 2] {
        let is_pool = self.pools.extents[object].iter().any(|extent| extent.overlaps(words));
        let is_block = self.model.objects[object].is_carved() || object == self.model.merged[0];
        match channel {
            _ if self.model.pools.is_none() => [false; 2],
            Channel::ToBlocks => [is_pool, is_block],
            Channel::ToPools => [is_block, is_pool],
            Channel::FromHeaders => [
                !self.pools.extents[object].is_empty(),
                is_block && self.memory.is_unbounded(object, words),
            ],
        }
    }

    pub(super) fn connect_to_pools(&mut self, cell: CellId) {
        let ((object, words), tag, nodes) =
            (self.memory.cell(cell), self.memory.tag(cell), self.cells[cell]);
        for channel in Channel::ALL {
            let [sends, receives] = self.ends_of(channel, object, words);
            let sends = sends
                && (channel == Channel::ToPools
                    || self.memory.is_header(cell) == (channel == Channel::FromHeaders));
            if sends && self.pools.ends[channel as usize][SENDING].cells.insert(cell) {
                let hub = self.hub(channel, SENDING, tag);
                self.edge(nodes.written, hub);
            }
            if receives && self.pools.ends[channel as usize][RECEIVING].cells.insert(cell) {
                let hub = self.hub(channel, RECEIVING, tag);
                self.edge(hub, nodes.read);
            }
        }
    }

    /// The nodes for what loads of the cell get through the channels.
    pub(super) fn shared_with(&mut self, cell: CellId) -> Vec<NodeId> {
        let tag = self.memory.tag(cell);
        let ends = self.pools.ends.iter_mut().map(|ends| &mut ends[RECEIVING]);
        ends.filter(|end| end.cells.contains(cell)).map(|end| end.table(tag)[&tag]).collect()
    }

    pub(super) fn all_sent_through(&self, channel: Channel) -> Vec<(Tag, NodeId)> {
        self.pools.ends[channel as usize][SENDING].hubs().collect()
    }

    pub(super) fn sent_through(&mut self, channel: Channel, tag: Tag) -> NodeId {
        self.hub(channel, SENDING, tag)
    }

    fn hub(&mut self, channel: Channel, end: usize, tag: Tag) -> NodeId {
        let ends = &mut self.pools.ends[channel as usize];
        if let Some(&node) = ends[end].table(tag).get(&tag) {
            return node;
        }
        let node = self.graph.add_node();
        ends[end].table(tag).insert(tag, node);
        for other in self.meeting(&self.pools.ends[channel as usize][1 - end], tag) {
            if end == SENDING { self.edge(node, other) } else { self.edge(other, node) }
        }
        node
    }

    fn meeting(&self, end: &End, tag: Tag) -> Vec<NodeId> {
        let meets =
            |&(other, _): &(Tag, _)| self.model.types.as_ref().is_none_or(|it| it.meet(tag, other));
        match &self.model.types {
            Some(types) if tag.is_member() => {
                let members =
                    types.related(tag).iter().filter_map(|it| end.of_members.get(it).copied());
                let others = end.others.iter().map(|(&tag, &node)| (tag, node)).filter(meets);
                members.chain(others.map(|it| it.1)).collect()
            }
            _ => end.hubs().filter(meets).map(|it| it.1).collect(),
        }
    }
}
