//! The nodes of a call, and how they connect to each callee.

use super::Builder;
use crate::analyses::flow::sparse::{Binding, NOTHING, Node, NodeId, Site};
use crate::memory::CellId;
use crate::model::{Call, Callee, FunctionId, Op};

impl Builder<'_> {
    pub(super) fn call(&mut self, op: &Op, call: &Call) {
        let pointer = if let Callee::Indirect(pointer) = call.callee {
            Some(self.read(pointer))
        } else {
            None
        };
        let arguments: Vec<_> = call
            .arguments
            .iter()
            .map(|argument| argument.map_or(NOTHING, |argument| self.read(argument)))
            .collect();
        let node = self.node(Node::Call { site: self.graph.sites.len() as u32 }, &[]);
        let results: Vec<_> = call
            .results
            .iter()
            .map(|result| result.map(|_| self.node(Node::Returned { call: node }, &[])))
            .collect();
        let written = self.may_write(op);
        let written: Vec<_> = self
            .cell_list(written)
            .into_iter()
            .map(|cell| (cell, self.node(Node::Returned { call: node }, &[])))
            .collect();

        let bind = |&callee: &FunctionId| self.bind(callee, &arguments, &results, &written);
        let mut bindings: Vec<_> = self.code.targets(call).iter().map(bind).collect();
        for binding in &mut bindings {
            binding.first_link = self.graph.link_count as u32;
            self.graph.link_count += 1 + binding.outputs.len();
        }
        let inflows = |binding: &Binding| -> Vec<_> {
            binding
                .inputs
                .iter()
                .map(|&(_, from)| from)
                .chain(binding.bypassed.iter().map(|&(from, _)| from))
                .collect()
        };
        let mut operands: Vec<_> = bindings.iter().flat_map(inflows).chain(pointer).collect();
        operands.sort_unstable();
        operands.dedup();
        self.operands.extend(operands.into_iter().map(|operand| (node, operand)));
        self.graph.sites.push(Site {
            node,
            pointer,
            bindings,
            block: self.at.0,
            position: self.at.1,
        });
        self.graph.roots.push(node);

        call.results
            .iter()
            .zip(results)
            .filter_map(|(result, node)| result.zip(node))
            .for_each(|(result, node)| self.define(result, node));
        written.into_iter().for_each(|(cell, after)| self.define_cell(cell, after, self.at.1 + 1));
    }

    fn bind(
        &self,
        callee: FunctionId,
        arguments: &[NodeId],
        results: &[Option<NodeId>],
        written: &[(CellId, NodeId)],
    ) -> Binding {
        let (function, footprint, sets) =
            (&self.code.functions[callee], self.footprints[callee], &self.bounds.memory.sets);
        let rest = function.parameters.len() as u32;
        let passed = arguments.iter().zip(0..).filter(|&(&node, slot)| {
            node != NOTHING && function.parameter(slot as usize).is_some()
        });
        let mut inputs: Vec<_> =
            passed.map(|(&node, slot): (_, u32)| (slot.min(rest), node)).collect();
        let cells = sets
            .iter(footprint.inputs)
            .zip(rest + 1..)
            .filter(|&(cell, _)| sets.contains(self.scope, cell));
        inputs.extend(cells.map(|(cell, index)| (index, self.current[CellId::from_u32(cell)])));

        let mut binding =
            Binding { callee, inputs, outputs: Vec::new(), bypassed: Vec::new(), first_link: 0 };
        if self.code.returns[callee] {
            let returned = results.iter().zip(&function.results).zip(0..);
            binding.outputs.extend(
                returned.filter_map(|((&node, result), index)| Some((index, result.and(node)?))),
            );
            let outputs = sets.to_vec(footprint.outputs);
            for &(cell, after) in written {
                match outputs.binary_search(&cell.as_u32()) {
                    Ok(index) => {
                        binding.outputs.push(((function.results.len() + index) as u32, after))
                    }
                    Err(_) => binding.bypassed.push((self.current[cell], after)),
                }
            }
        }
        binding
    }
}
