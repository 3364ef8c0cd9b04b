//! The nodes that are live in every context, whatever the pointers hold. A new context starts with
//! them, which spares it most rounds of liveness.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use fixedbitset::FixedBitSet;

use crate::analyses::flow::Liveness;
use crate::analyses::flow::sparse::{Node, SparseFunction, input_node};
use crate::model::FunctionId;

#[derive(Clone, Default)]
pub struct SurelyLive {
    pub nodes: FixedBitSet,
    /// By the index of the input.
    pub inputs: FixedBitSet,
}

pub fn surely_live(
    graphs: &PrimaryMap<FunctionId, SparseFunction>,
    callees_first: impl Iterator<Item = FunctionId>,
    liveness: Liveness,
) -> SecondaryMap<FunctionId, SurelyLive> {
    let mut sure = SecondaryMap::<FunctionId, SurelyLive>::new();
    for function in callees_first {
        let graph = &graphs[function];
        let mut live = FixedBitSet::with_capacity(graph.nodes.len());
        live.set_range(.., liveness == Liveness::Everything);
        let mut pending = graph.roots.clone();
        while let Some(node) = pending.pop() {
            if live.put(node as usize) {
                continue;
            }
            let operands = graph.operands.of(node);
            match graph.nodes[node as usize] {
                Node::Constant(_) | Node::Input | Node::Returned { .. } => {}
                Node::Join(_) | Node::Rename(_) | Node::Number(_) | Node::Instance => {
                    pending.extend(operands)
                }
                Node::Load { .. } | Node::StoreTracked { .. } | Node::StoreSummary { .. } => {
                    pending.push(operands[0])
                }
                Node::Call { site } => {
                    let site = &graph.sites[site as usize];
                    pending.extend(site.pointer);
                    for binding in site.bindings.iter().filter(|_| site.pointer.is_none()) {
                        let is_sure = |input| sure[binding.callee].inputs.contains(input as usize);
                        pending.extend(
                            binding
                                .inputs
                                .iter()
                                .filter(|&&(input, _)| is_sure(input))
                                .map(|&(_, from)| from),
                        );
                    }
                }
            }
        }
        let mut inputs = FixedBitSet::with_capacity(graph.input_count as usize);
        for input in 0..graph.input_count {
            inputs.set(input as usize, live.contains(input_node(input) as usize));
        }
        sure[function] = SurelyLive { nodes: live, inputs };
    }
    sure
}
