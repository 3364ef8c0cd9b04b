//! The objects that one heap block is in turn, as allocation wrappers hand it on.

use std::collections::BTreeSet;

use cranelift_entity::EntityRef;

use crate::graph::Graph;
use crate::model::{Model, ObjectId};
use crate::solution::Solution;

pub struct Handovers {
    /// A block's object inside a wrapper, and its object in a caller. Sorted.
    pub pairs: Vec<(ObjectId, ObjectId)>,
    outwards: Graph,
    inwards: Graph,
}

impl Handovers {
    pub fn new(model: &Model, solution: &Solution) -> Self {
        let handed_on = model.objects_handed_on();
        let mut pairs = BTreeSet::new();
        for (frame, _, callees) in solution.calls.calls() {
            if let Some(outer) = frame.site.and_then(|site| model.calls[site].block) {
                pairs.extend(
                    callees.iter().flat_map(|&it| &handed_on[it]).map(|&inner| (inner, outer)),
                );
            }
        }
        let graph = |edge: fn(u32, u32) -> (u32, u32)| {
            let edges = pairs.iter().map(|(inner, outer)| edge(inner.as_u32(), outer.as_u32()));
            Graph::from_pairs(model.objects.len(), &Vec::from_iter(edges))
        };
        Self {
            outwards: graph(|inner, outer| (inner, outer)),
            inwards: graph(|inner, outer| (outer, inner)),
            pairs: pairs.into_iter().collect(),
        }
    }

    /// The objects, and all that their blocks may become.
    pub(crate) fn with_later_names(&self, objects: &[ObjectId]) -> BTreeSet<ObjectId> {
        let (mut names, mut pending) = (BTreeSet::new(), objects.to_vec());
        while let Some(object) = pending.pop() {
            if names.insert(object) {
                let later = self.outwards.of(object.as_u32());
                pending.extend(later.iter().copied().map(ObjectId::from_u32));
            }
        }
        names
    }

    /// The object, and all that one of its blocks may be earlier or later, with the same offsets.
    pub fn identities(&self, object: ObjectId) -> BTreeSet<ObjectId> {
        let [later, earlier] =
            [&self.outwards, &self.inwards].map(|graph| graph.reachable([object.as_u32()]));
        let linked = (0..later.len()).filter(|&other| later[other] || earlier[other]);
        linked.map(ObjectId::new).collect()
    }
}
