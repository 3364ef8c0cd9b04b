//! Stands in for the copies whose sources may hold too many different members for a lane each.
//!
//! All such copies share one node for each tag. Their sources, the *senders*, put each member there,
//! and their destinations, the *receivers*, may hold whatever is there.

use cranelift_entity::EntitySet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Solver;
use super::graph::NodeId;
use super::pools::Channel;
use crate::memory::CellId;
use crate::model::ObjectId;
use crate::offsets::Words;
use crate::sets::SetId;
use crate::types::Tag;

#[derive(Default)]
pub(super) struct PooledMembers {
    senders: EntitySet<ObjectId>,
    receivers: EntitySet<ObjectId>,
    sent: FxHashMap<Tag, NodeId>,
    /// What was sent under the tag, or under one that it meets.
    received: FxHashMap<Tag, NodeId>,
    /// The edges to and from the pools.
    joined: FxHashSet<(NodeId, NodeId)>,
}

impl PooledMembers {
    pub fn is_receiver(&self, object: ObjectId) -> bool {
        self.receivers.contains(object)
    }
}

impl Solver<'_> {
    /// Tells whether any object is new to its role.
    pub(super) fn pool_members(&mut self, destinations: SetId, sources: SetId) -> bool {
        let mut new = Vec::new();
        let PooledMembers { senders, receivers, .. } = &mut self.pooled;
        for (set, role) in [(destinations, receivers), (sources, senders)] {
            let objects = self
                .memory
                .sets
                .iter(set)
                .filter(|&pointee| !self.memory.is_library_data(pointee))
                .map(|pointee| self.memory.home(self.memory.pointee(pointee).0));
            new.extend(objects.filter(|&object| role.insert(object)));
        }
        let has_joined = self.join_pools();
        for &object in &new {
            for cell in self.memory.cells_of(object).to_vec() {
                self.connect_to_pooled_members(cell);
            }
        }
        has_joined || !new.is_empty()
    }

    /// A sender also has what the other side of its pool holds, and a receiver shares what it gets.
    /// Tells whether that adds an edge.
    fn join_pools(&mut self) -> bool {
        let known = self.pooled.joined.len();
        for channel in [Channel::ToBlocks, Channel::ToPools] {
            let is_at = |role: &EntitySet<_>, end: usize| {
                role.iter().any(|it| self.ends_of(channel, it, Words::ALL)[end])
            };
            let (takes, gives) = (is_at(&self.pooled.senders, 1), is_at(&self.pooled.receivers, 0));
            let mut edges = Vec::new();
            for (tag, sent) in self.all_sent_through(channel).into_iter().filter(|_| takes) {
                edges.push((sent, self.sent(tag)));
            }
            for (tag, sent) in self.pooled.sent.clone().into_iter().filter(|_| gives) {
                edges.push((
                    sent,
                    self.sent_through(channel, if tag == Tag::PLAIN { Tag::ELEMENT } else { tag }),
                ));
            }
            edges.retain(|&edge| self.pooled.joined.insert(edge));
            edges.into_iter().for_each(|(from, to)| self.edge(from, to));
        }
        self.pooled.joined.len() > known
    }

    pub(super) fn connect_to_pooled_members(&mut self, cell: CellId) {
        let (object, tag, nodes) =
            (self.memory.cell(cell).0, self.memory.tag(cell), self.cells[cell]);
        if self.pooled.senders.contains(object) && tag != Tag::ONLY_PLAIN {
            let sent = self.sent(tag);
            self.edge(if tag.is_member() { nodes.read } else { nodes.written }, sent);
        }
        if let Some(received) = self.received_by(cell) {
            self.edge(received, nodes.read);
        }
    }

    /// The node for what pooled copies may put in the cell.
    pub(super) fn received_by(&mut self, cell: CellId) -> Option<NodeId> {
        if !self.pooled.is_receiver(self.memory.cell(cell).0) || !self.memory.is_writable(cell) {
            return None;
        }
        let (types, tag) = (self.model.types.as_ref()?, self.memory.tag(cell));
        if let Some(&received) = self.pooled.received.get(&tag) {
            return Some(received);
        }
        let received = self.graph.add_node();
        self.pooled.received.insert(tag, received);
        let is_element = !tag.is_member() || types.is_array(tag);
        let plain = is_element.then_some(&Tag::PLAIN);
        let related = types.related(tag).iter().chain(types.loose_tags_of(tag));
        for &other in related.chain([&tag]).chain(plain) {
            let sent = self.sent(other);
            self.edge(sent, received);
        }
        Some(received)
    }

    /// An array member may be copied to an array that is no member, and back.
    fn sent(&mut self, tag: Tag) -> NodeId {
        if let Some(&sent) = self.pooled.sent.get(&tag) {
            return sent;
        }
        let sent = self.graph.add_node();
        self.pooled.sent.insert(tag, sent);
        if self.model.types.as_ref().is_some_and(|types| types.is_array(tag)) {
            let plain = self.sent(Tag::PLAIN);
            self.edge(sent, plain);
        }
        sent
    }
}
