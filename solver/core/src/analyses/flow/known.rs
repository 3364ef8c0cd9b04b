//! What the maximal contexts tell a later solve for every context.
//!
//! Values grow with a context's inputs, so their unions over the maximal contexts are their unions
//! over all. Liveness does not follow from those: a store may kill in each context, and not in the
//! union.

use std::collections::BTreeMap;

use cranelift_entity::SecondaryMap;

use super::Prepared;
use super::engine::{Outcome, SolvedContext};
use super::liveness::Reach;
use super::sparse::{Node, NodeId};
use crate::model::FunctionId;
use crate::sets::SetId;

/// For each node and each set of summary cells that it accesses in some context, what it stores.
pub type SummaryAccesses = BTreeMap<(FunctionId, NodeId), BTreeMap<SetId, SetId>>;

pub struct Known {
    pub stores: SummaryAccesses,
    /// By function and node. Empty, unless all contexts of a function are to be merged.
    pub values: SecondaryMap<FunctionId, Vec<Option<SetId>>>,
}

impl Prepared {
    /// The live loads of summary cells, or the stores.
    pub(super) fn summary_accesses(&mut self, solved: &Outcome, stores: bool) -> SummaryAccesses {
        let (memory, mut found) = (&mut self.bounds.memory, SummaryAccesses::default());
        for SolvedContext { function, values, live, .. } in &solved.contexts {
            let graph = &self.graphs[*function];
            for &(.., node) in graph.summary_accesses.iter().filter(|it| live[it.2 as usize]) {
                let operand = |at: usize| values[graph.operands.of(node)[at] as usize];
                let (access, value) = match graph.nodes[node as usize] {
                    Node::StoreSummary { access } if stores => (access, operand(1)),
                    Node::Load { access } if !stores => (access, SetId::EMPTY),
                    _ => continue,
                };
                let access = graph.accesses[access as usize].access;
                let cells = Reach::new(memory, &mut self.cells, operand(0), access).cells.summary;
                if !cells.is_empty() {
                    let of_node = found.entry((*function, node)).or_default();
                    memory.sets.grow(of_node.entry(cells).or_default(), value);
                }
            }
        }
        found
    }

    /// The union of each node that the maximal contexts evaluate.
    pub(super) fn united_values(
        &mut self,
        maximal: &Outcome,
    ) -> SecondaryMap<FunctionId, Vec<Option<SetId>>> {
        let (mut united, mut parts) = (SecondaryMap::new(), Vec::new());
        for id in self.graphs.keys() {
            let Some(first) = maximal.of(id).next() else { continue };
            let union = |node: usize| {
                parts.clear();
                parts.extend(maximal.of(id).map(|context| context.values[node]));
                first.live[node].then(|| self.bounds.memory.sets.union_all(&mut parts))
            };
            united[id] = (0..first.values.len()).map(union).collect();
        }
        united
    }
}
