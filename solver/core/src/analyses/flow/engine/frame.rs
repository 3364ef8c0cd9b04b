//! The values and the liveness of one function's nodes, in one context.

use fixedbitset::FixedBitSet;

use super::hubs::HubId;
use super::summaries::Port;
use crate::analyses::flow::sparse::{Node, NodeId, SparseFunction, input_node};
use crate::sets::{SetId, Sets};
use crate::worklist::Worklist;

#[derive(Clone, Default)]
pub struct Frame {
    pub values: Vec<SetId>,
    pub live: FixedBitSet,
    /// The live nodes that must be evaluated again.
    pub dirty: Worklist,
    /// By access: its reader or writer, once it has reached some summary cell.
    pub ports: Vec<Port>,
    /// By index, the inputs that have become live since the start.
    pub demanded_inputs: FixedBitSet,
    /// There are more of those than the callers have heard of.
    pub has_new_inputs: bool,
    /// The nodes whose values are given, and do not grow.
    given: FixedBitSet,
}

impl Frame {
    pub fn new(graph: &SparseFunction, live: FixedBitSet) -> Self {
        let mut dirty = Worklist::new(graph.nodes.len());
        let is_computed = |&node: &usize| {
            !matches!(graph.nodes[node], Node::Constant(_) | Node::Input | Node::Returned { .. })
        };
        live.ones().filter(is_computed).for_each(|node| dirty.insert(node as NodeId));
        let value = |node: &Node| if let Node::Constant(set) = *node { set } else { SetId::EMPTY };
        Self {
            values: graph.nodes.iter().map(value).collect(),
            live,
            dirty,
            ports: vec![Port::default(); graph.accesses.len()],
            ..Self::default()
        }
    }

    /// The nodes that have one of these values are live, and read nothing that has none.
    pub fn give(&mut self, graph: &SparseFunction, values: &[Option<SetId>]) {
        for (node, value) in values.iter().enumerate().filter_map(|(at, &it)| Some((at, it?))) {
            self.values[node] = value;
            self.live.insert(node);
            self.given.grow_and_insert(node);
            self.dirty.remove(node as NodeId);
        }
        graph.sites.iter().for_each(|site| self.dirty.insert(site.node));
    }

    pub fn value(&self, node: NodeId) -> SetId {
        self.values[node as usize]
    }

    pub fn inputs(&self, graph: &SparseFunction) -> &[SetId] {
        &self.values[input_node(0) as usize..input_node(graph.input_count) as usize]
    }

    pub fn is_live(&self, node: NodeId) -> bool {
        self.live.contains(node as usize)
    }

    pub fn live_nodes(&self) -> Vec<bool> {
        (0..self.values.len()).map(|node| self.live.contains(node)).collect()
    }

    /// Makes the node live, and tells whether its value is yet to be computed.
    #[inline]
    pub fn demand(&mut self, graph: &SparseFunction, node: NodeId) -> bool {
        if self.live.put(node as usize) {
            return false;
        }
        match graph.nodes[node as usize] {
            Node::Constant(_) => return false,
            Node::Input => {
                self.demanded_inputs.grow_and_insert((node - input_node(0)) as usize);
                self.has_new_inputs = true;
                return false;
            }
            Node::Returned { call } => self.dirty.revisit(call),
            _ => self.dirty.revisit(node),
        }
        true
    }

    /// Makes the node live, and gives its value so far.
    #[inline]
    pub fn read(&mut self, graph: &SparseFunction, node: NodeId) -> SetId {
        self.demand(graph, node);
        self.value(node)
    }

    #[inline]
    pub fn grow(
        &mut self,
        graph: &SparseFunction,
        sets: &mut Sets,
        node: NodeId,
        more: SetId,
    ) -> bool {
        let grew =
            !self.given.contains(node as usize) && sets.grow(&mut self.values[node as usize], more);
        if grew {
            for &user in graph.users.of(node) {
                if self.is_live(user) {
                    self.dirty.insert(user);
                }
            }
        }
        grew
    }

    /// Tells whether any grew.
    pub fn grow_inputs(
        &mut self,
        graph: &SparseFunction,
        sets: &mut Sets,
        inputs: &[SetId],
    ) -> bool {
        let mut grew = false;
        for (&value, index) in inputs.iter().zip(0..).filter(|(value, _)| !value.is_empty()) {
            grew |= self.grow(graph, sets, input_node(index), value);
        }
        grew
    }

    /// Gives a load what its reader now has. `None` if the load has moved on to another reader, and
    /// else whether it grew.
    pub fn receive(
        &mut self,
        graph: &SparseFunction,
        sets: &mut Sets,
        node: NodeId,
        (reader, value): (HubId, SetId),
    ) -> Option<bool> {
        let Node::Load { access } = graph.nodes[node as usize] else { return None };
        (self.ports.get(access as usize)?.hub == reader)
            .then(|| self.grow(graph, sets, node, value))
    }
}
