//! Binds calls to their targets.

use super::Solver;
use super::graph::NodeId;
use crate::model::{Call, FunctionId, VarId};
use crate::sets::SetId;

/// Stands for a set of functions, so that calls with the same targets share their edges.
#[derive(Clone, Default)]
pub(super) struct Signature {
    parameters: Vec<NodeId>,
    results: Vec<NodeId>,
}

impl Solver<'_> {
    pub(super) fn bind(&mut self, call: &Call, callee: FunctionId) {
        self.reach(callee);
        for (from, to) in call.bindings(&self.model.functions[callee]) {
            let from = self.node(from);
            self.flow_to(from, to);
        }
    }

    pub(super) fn call(&mut self, call: &Call, pointees: SetId) {
        let (targets, mut signature) = self.signatures.remove(&pointees).unwrap_or_else(|| {
            let targets = self.memory.callees(self.model, pointees);
            targets.iter().for_each(|&target| self.reach(target));
            (targets, Signature::default())
        });
        let functions = targets.iter().map(|&target| &self.model.functions[target]);
        for slot in signature.parameters.len()..call.arguments.len() {
            let shared = self.graph.add_node();
            signature.parameters.push(shared);
            for parameter in functions.clone().filter_map(|function| function.parameter(slot)) {
                self.flow_to(shared, parameter);
            }
        }
        for slot in signature.results.len()..call.results.len() {
            let shared = self.graph.add_node();
            signature.results.push(shared);
            for result in functions.clone().filter_map(|function| function.result(slot)) {
                self.flow_from(result, shared);
            }
        }
        for (argument, &shared) in call.arguments.iter().zip(&signature.parameters) {
            argument.iter().for_each(|&argument| self.flow_from(argument, shared));
        }
        for (result, &shared) in call.results.iter().zip(&signature.results) {
            result.iter().for_each(|&result| self.flow_to(shared, result));
        }
        self.signatures.insert(pointees, (targets, signature));
    }

    fn flow_to(&mut self, from: NodeId, to: VarId) {
        let to = self.node(to);
        self.edge(from, to);
    }

    fn flow_from(&mut self, from: VarId, to: NodeId) {
        let from = self.node(from);
        self.edge(from, to);
    }
}
