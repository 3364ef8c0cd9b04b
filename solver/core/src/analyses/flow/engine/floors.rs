//! Lower bounds on the exact result, which show where merging contexts has cost nothing.
//!
//! Until the first merge every key lies below a key of the exact fixed point, and by monotonicity
//! so does every value. Merged contexts give upper bounds. Where the two meet, both are exact.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use serde::{Deserialize, Serialize};

use super::frame::Frame;
use crate::analyses::flow::sparse::{NodeId, SparseFunction};
use crate::model::FunctionId;
use crate::sets::{SetId, Sets};

/// By function and node. Only the roots of each graph are filled in.
#[derive(Clone, Serialize, Deserialize)]
pub struct Floors(SecondaryMap<FunctionId, Vec<SetId>>);

impl Floors {
    /// None of the contexts may be merged.
    pub(super) fn new<'a>(
        contexts: impl Iterator<Item = (FunctionId, &'a Frame)>,
        graphs: &PrimaryMap<FunctionId, SparseFunction>,
        sets: &mut Sets,
    ) -> Self {
        let mut floors = SecondaryMap::<FunctionId, Vec<SetId>>::new();
        for (function, frame) in contexts {
            floors[function].resize(frame.values.len(), SetId::EMPTY);
            for &root in &graphs[function].roots {
                sets.grow(&mut floors[function][root as usize], frame.value(root));
            }
        }
        Self(floors)
    }

    /// A part of the root's union over the exact contexts; `None` if there may be none of those.
    pub fn of(&self, function: FunctionId, root: NodeId) -> Option<SetId> {
        self.0[function].get(root as usize).copied()
    }
}
