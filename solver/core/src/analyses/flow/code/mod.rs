//! The code that the flow-sensitive analyses run on: the model's, simplified with what the
//! pre-analysis found. What cannot run is gone, and each memory copy has become loads and stores.

mod dispatchers;
mod reachability;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::bounds::Bounds;
use crate::analyses::andersen::CopyKey;
use crate::graph::{Components, Graph};
use crate::model::{Block, Call, Callee, Function, FunctionId, Model, Op, Statement, VarId};

#[derive(Clone, Serialize, Deserialize)]
pub struct Code {
    /// The model's functions and then the dispatchers. One that cannot run has no blocks.
    pub functions: PrimaryMap<FunctionId, Function>,
    pub root: FunctionId,
    /// For each called pointer, an index into `target_lists`.
    target_list_of: FxHashMap<VarId, usize>,
    target_lists: Vec<Vec<FunctionId>>,
    pub returns: SecondaryMap<FunctionId, bool>,
    pub call_graph: Graph,
    /// Of the call graph, callees first.
    pub components: Components,
    pub recursive: SecondaryMap<FunctionId, bool>,
    /// It may run in a thread or a signal handler.
    pub concurrent: SecondaryMap<FunctionId, bool>,
}

impl Code {
    /// Calls that may reach `dispatch_from` functions or more go through a shared dispatcher.
    pub fn new(model: &Model, bounds: &mut Bounds, dispatch_from: usize) -> Self {
        let mut code = Self {
            functions: PrimaryMap::new(),
            root: model.root,
            target_list_of: FxHashMap::default(),
            target_lists: Vec::new(),
            returns: SecondaryMap::new(),
            call_graph: Graph::default(),
            components: Components::default(),
            recursive: SecondaryMap::new(),
            concurrent: SecondaryMap::new(),
        };
        for (function, &reached) in model.functions.values().zip(&bounds.inclusion.clone().reached)
        {
            code.functions.push(if reached {
                expanded(function, bounds)
            } else {
                Function::default()
            });
        }
        code.list_targets(model, bounds);
        code.add_dispatchers(bounds, dispatch_from);
        code.remove_unreachable();
        code.classify_functions();
        code
    }

    /// The functions that the pre-analysis found the call to reach, in order.
    pub fn targets<'a>(&'a self, call: &'a Call) -> &'a [FunctionId] {
        match &call.callee {
            Callee::Direct(function) => std::slice::from_ref(function),
            Callee::Indirect(pointer) => &self.target_lists[self.target_list_of[pointer]],
        }
    }

    pub fn runnable(&self) -> impl Iterator<Item = (FunctionId, &Function)> {
        self.functions.iter().filter(|(_, function)| !function.blocks.is_empty())
    }

    /// Each function after its callees, but for those on a cycle with it.
    pub fn callees_first(&self) -> impl DoubleEndedIterator<Item = FunctionId> {
        let members = &self.components.members;
        let functions = (0..members.len() as u32).flat_map(|it| members.of(it).iter().rev());
        functions.map(|&function| FunctionId::from_u32(function))
    }

    /// Each function's position in the reverse of that order.
    pub fn ranks_from_callers(&self) -> SecondaryMap<FunctionId, u32> {
        let mut ranks = SecondaryMap::new();
        self.callees_first().rev().zip(0..).for_each(|(function, rank)| ranks[function] = rank);
        ranks
    }

    fn list_targets(&mut self, model: &Model, bounds: &Bounds) {
        let (mut by_set, mut by_targets) = (FxHashMap::default(), FxHashMap::default());
        for call in self.functions.values().flat_map(Function::calls) {
            let Callee::Indirect(pointer) = call.callee else { continue };
            let list = *by_set.entry(bounds.of(pointer)).or_insert_with_key(|&set| {
                *by_targets.entry(bounds.memory.callees(model, set)).or_insert_with_key(|targets| {
                    self.target_lists.push(targets.clone());
                    self.target_lists.len() - 1
                })
            });
            self.target_list_of.insert(pointer, list);
        }
    }

    fn classify_functions(&mut self) {
        let (mut call_graph, mut spawned) = (Graph::default(), Vec::new());
        for function in self.functions.values() {
            let targets = |call| self.targets(call).iter().map(|target| target.as_u32());
            let mut callees: Vec<_> = function.calls().flat_map(targets).collect();
            callees.sort_unstable();
            callees.dedup();
            call_graph.push(callees);
            spawned.extend(function.calls().filter(|call| call.concurrent).flat_map(targets));
        }
        let (recursive, concurrent) = (call_graph.on_cycle(), call_graph.reachable(spawned));
        for (index, id) in self.functions.keys().enumerate() {
            self.recursive[id] = recursive[index];
            self.concurrent[id] = concurrent[index];
        }
        self.components = call_graph.components();
        self.call_graph = call_graph;
    }
}

/// A copy of the function with its memory copies as lanes, and a use of each called pointer.
fn expanded(function: &Function, bounds: &mut Bounds) -> Function {
    let expand_block = |block: &Block| {
        let mut statements = Vec::with_capacity(block.statements.len());
        for &Statement { ref op, origin } in &block.statements {
            let mut emit = |op| statements.push(Statement { op, origin });
            match *op {
                Op::CopyMemory { to, from, size, keeps_types } => {
                    let lanes =
                        bounds.inclusion.lanes[&CopyKey { to, from, size, keeps_types }].clone();
                    let mut values = Vec::new();
                    for lane in &lanes {
                        let loaded = bounds.loaded(from, lane.load);
                        values.push(bounds.new_variable(loaded));
                    }
                    // All loads come first, as in `memmove`.
                    lanes.iter().zip(&values).for_each(|(lane, &value)| {
                        emit(Op::Load { to: value, pointer: from, access: lane.load })
                    });
                    lanes.iter().zip(&values).for_each(|(lane, &value)| {
                        emit(Op::Store { pointer: to, access: lane.store, value, certain: false })
                    });
                }
                Op::Call(ref call) => {
                    if let (Callee::Indirect(pointer), false) = (call.callee, call.as_written) {
                        emit(Op::Use { pointer, deref: None });
                    }
                    emit(op.clone());
                }
                _ => emit(op.clone()),
            }
        }
        Block { statements, successors: block.successors.clone(), source: block.source }
    };
    let blocks = function.blocks.iter().map(expand_block).collect();
    Function {
        parameters: function.parameters.clone(),
        rest: function.rest,
        results: function.results.clone(),
        blocks,
    }
}
