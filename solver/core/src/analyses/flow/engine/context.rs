//! One analysis of a function, for one pair of live outputs and input values.

use cranelift_entity::entity_impl;
use fixedbitset::FixedBitSet;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::summaries::HubId;
use super::sure::SurelyLive;
use crate::analyses::flow::sparse::{Node, NodeId, SparseFunction, input_node};
use crate::model::FunctionId;
use crate::sets::{SetId, Sets};
use crate::worklist::Worklist;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ContextId(u32);
entity_impl!(ContextId, "context");

/// What tells a function's contexts apart. Call strings with equal keys share one context, which is
/// the paper's value-based termination.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    pub function: FunctionId,
    /// Empty where the input is not live.
    pub inputs: SmallVec<[SetId; 8]>,
    /// In order.
    pub live_outputs: SmallVec<[u32; 4]>,
}

/// A call's connection to one of its targets.
#[derive(Clone, Default)]
pub struct Link {
    /// An index into the site's bindings.
    pub binding: u32,
    pub callee: Option<ContextId>,
    /// The callee's inputs that are known to be live.
    pub wanted: FixedBitSet,
}

#[derive(Clone, Default)]
pub struct Context {
    /// `None` for a merged context, which takes any call.
    pub key: Option<Key>,
    /// It keeps its key, and outlasts its callers.
    pub pinned: bool,
    pub values: Vec<SetId>,
    pub live: FixedBitSet,
    /// By the index of the input, and of the output.
    pub live_inputs: FixedBitSet,
    pub live_outputs: FixedBitSet,
    /// The live nodes that must be evaluated again.
    pub dirty: Worklist,
    /// By access: its reader or writer of summary cells.
    pub hubs: Vec<Option<HubId>>,
    /// By site, in order of binding.
    pub links: Vec<SmallVec<[Link; 1]>>,
    /// The contexts and call nodes that use this one.
    pub callers: IndexSet<(ContextId, NodeId), FxBuildHasher>,
    /// An input has become live since the callers last heard.
    pub has_news: bool,
    /// What the callers last heard of the outputs.
    pub reported: Vec<SetId>,
    pub queued: bool,
    pub running: bool,
}

impl Context {
    pub fn new(graph: &SparseFunction, sure: &SurelyLive) -> Self {
        let mut dirty = Worklist::new(graph.nodes.len());
        let is_computed = |&node: &usize| {
            !matches!(graph.nodes[node], Node::Constant(_) | Node::Input | Node::Returned { .. })
        };
        sure.nodes.ones().filter(is_computed).for_each(|node| dirty.insert(node as NodeId));
        let value = |node: &Node| if let Node::Constant(set) = *node { set } else { SetId::EMPTY };
        Self {
            values: graph.nodes.iter().map(value).collect(),
            live: sure.nodes.clone(),
            live_inputs: sure.inputs.clone(),
            live_outputs: FixedBitSet::with_capacity(graph.outputs.len()),
            dirty,
            hubs: vec![None; graph.accesses.len()],
            links: vec![SmallVec::new(); graph.sites.len()],
            reported: vec![SetId::EMPTY; graph.outputs.len()],
            ..Self::default()
        }
    }

    /// Whether its caller may give it a larger key.
    pub fn can_grow(&self) -> bool {
        self.callers.len() == 1 && self.key.is_some() && !self.pinned
    }

    /// Whether it is kept only for later calls, and so need not run now.
    pub fn is_dormant(&self) -> bool {
        self.pinned && self.callers.is_empty()
    }

    pub fn value(&self, node: NodeId) -> SetId {
        self.values[node as usize]
    }

    pub fn is_live(&self, node: NodeId) -> bool {
        self.live.contains(node as usize)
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
                self.live_inputs.insert((node - input_node(0)) as usize);
                self.has_news = true;
                return false;
            }
            Node::Returned { call } => self.dirty.revisit(call),
            _ => self.dirty.revisit(node),
        }
        true
    }

    pub fn grow(
        &mut self,
        graph: &SparseFunction,
        sets: &mut Sets,
        node: NodeId,
        more: SetId,
    ) -> bool {
        let grew = sets.grow(&mut self.values[node as usize], more);
        for &user in graph.users.of(node).iter().filter(|_| grew) {
            if self.is_live(user) {
                self.dirty.insert(user);
            }
        }
        grew
    }

    pub fn callees(&self) -> impl Iterator<Item = (usize, ContextId)> {
        let links = self.links.iter().enumerate();
        links.flat_map(|(site, links)| {
            links.iter().filter_map(move |link| Some((site, link.callee?)))
        })
    }
}
