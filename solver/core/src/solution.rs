//! The result that every analysis gives.

use cranelift_entity::PrimaryMap;
use lfcpa_protocol::ir;
use serde::{Deserialize, Serialize};

use crate::call_graph::CallGraph;
use crate::location::Location;
use crate::location_sets::LocationSets;
use crate::model::FunctionId;

/// What each dereference may reach.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Solution {
    /// A location is the first byte accessed.
    pub sets: LocationSets,
    /// An index into `sets`, or `None` where the analysis finds the dereference unreachable.
    pub derefs: PrimaryMap<ir::DerefId, Option<u32>>,
    /// Between reachable functions. A direct call of a modelled function is not among them.
    pub calls: CallGraph,
    /// For each body, its number of contexts: 0 if it cannot run, and else 1 without contexts.
    pub contexts: PrimaryMap<ir::BodyId, u32>,
    pub approximation: Approximation,
}

/// What a budget gave up. The result is sound all the same.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Approximation {
    /// The functions in which some calls with different values share a context.
    pub merged_functions: Vec<FunctionId>,
    /// How many single-instance locations were handled like the heap: in order of flow, but with
    /// weak updates only and without contexts.
    pub weakened_locations: usize,
    /// How many dereferences had sets so large that they were given the union of all those.
    pub crowded_derefs: usize,
    /// The sets are Andersen's.
    pub gave_up: bool,
    /// The reachable dereferences whose sets may be larger than with an unlimited budget. All others
    /// are proved not to be.
    pub doubtful_derefs: Vec<ir::DerefId>,
}

impl Solution {
    pub fn is_exact(&self) -> bool {
        self.approximation == Approximation::default()
    }

    /// Whether no budget could give these dereferences smaller sets.
    pub fn is_exact_at(&self, derefs: &[ir::DerefId]) -> bool {
        let is_doubtful = |deref| self.approximation.doubtful_derefs.binary_search(deref).is_ok();
        !derefs.iter().any(is_doubtful)
    }

    /// Those that can run, and reach no object: at most `null` and `undefined`.
    pub fn derefs_without_target(&self) -> impl Iterator<Item = ir::DerefId> {
        let has_none = |set: u32| !self.sets.iter(set).any(|it| it.object.is_real());
        self.derefs.iter().filter(move |it| it.1.is_some_and(has_none)).map(|it| it.0)
    }

    /// Empty if the dereference is unreachable.
    pub fn targets(&self, deref: ir::DerefId) -> &[Location] {
        self.derefs[deref].map_or(&[], |set| self.sets.listed(set))
    }
}
