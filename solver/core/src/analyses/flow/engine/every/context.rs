//! One analysis of a function, for one pair of live outputs and input values.

use fixedbitset::FixedBitSet;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::sure::SurelyLive;
use crate::analyses::flow::engine::frame::Frame;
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
    /// The callee's inputs that are known to be live.
    pub wanted: FixedBitSet,
}

#[derive(Clone, Default)]
pub struct Context {
    /// `None` for a merged context, which takes any call.
    pub key: Option<Key>,
    /// It keeps its key, and outlasts its callers.
    pub pinned: bool,
    pub frame: Frame,
    /// By the index of the input, and of the output.
    pub live_inputs: FixedBitSet,
    pub live_outputs: FixedBitSet,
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
        Self {
            frame: Frame::new(graph, sure.nodes.clone()),
            live_inputs: sure.inputs.clone(),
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

    /// Whether it is kept only for later calls, and so need not run now.
    pub fn is_dormant(&self) -> bool {
        self.pinned && self.callers.is_empty()
    }

    /// Call it after any change to the frame's liveness.
    pub fn note_live_inputs(&mut self) {
        while let Some(input) = self.frame.new_inputs.pop() {
            self.live_inputs.insert(input as usize);
            self.has_news = true;
        }
    }

    pub fn callees(&self) -> impl Iterator<Item = (usize, ContextId)> {
        let links = self.links.iter().enumerate();
        links.flat_map(|(site, links)| {
            links.iter().filter_map(move |link| Some((site, link.callee?)))
        })
    }
}
