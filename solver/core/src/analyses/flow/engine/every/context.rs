//! One analysis of a function, for one pair of live outputs and input values.

use fixedbitset::FixedBitSet;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use crate::analyses::flow::engine::store::ContextId;
use crate::analyses::flow::sparse::{NodeId, SparseFunction};
use crate::model::FunctionId;
use crate::sets::SetId;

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
    /// The callee's inputs that have been found live, beside those that surely are.
    pub wanted: FixedBitSet,
}

#[derive(Default)]
pub struct State {
    /// `None` for a merged context, which takes any call.
    pub key: Option<Key>,
    /// It keeps its key, and outlasts its callers.
    pub pinned: bool,
    /// By the index of the output.
    pub live_outputs: FixedBitSet,
    /// By site, in order of binding.
    pub links: Vec<SmallVec<[Link; 1]>>,
    /// The contexts and call nodes that use this one.
    pub callers: IndexSet<(ContextId, NodeId), FxBuildHasher>,
    /// What the callers last heard of the outputs.
    pub reported: Vec<SetId>,
}

impl State {
    pub fn new(graph: &SparseFunction) -> Self {
        Self {
            live_outputs: FixedBitSet::with_capacity(graph.outputs.len()),
            links: vec![SmallVec::new(); graph.sites.len()],
            reported: vec![SetId::EMPTY; graph.outputs.len()],
            ..Self::default()
        }
    }

    /// Whether its caller may give it a larger key.
    pub fn can_grow(&self) -> bool {
        self.callers.len() == 1 && self.key.is_some() && !self.pinned
    }

    pub fn callees(&self) -> impl Iterator<Item = (usize, ContextId)> {
        let links = self.links.iter().enumerate();
        links.flat_map(|(site, links)| {
            links.iter().filter_map(move |link| Some((site, link.callee?)))
        })
    }
}
