//! The code that the flow-sensitive analyses run on: the model's, simplified with what the
//! pre-analysis found. What cannot run is gone, and each memory copy has become loads and stores.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::smallvec;

use super::transient::{self, Transient};
use crate::analyses::andersen::Inclusion;
use crate::graph::Graph;
use crate::model::{
    Block, BlockIndex, Call, Callee, ENTRY, EXIT, Function, FunctionId, Model, ObjectId, Op, Slots,
    Statement, VarId,
};
use crate::sets::SetId;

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
    pub recursive: SecondaryMap<FunctionId, bool>,
    /// It may run in a thread or a signal handler.
    pub concurrent: SecondaryMap<FunctionId, bool>,
    pub transient: Transient,
}

impl Code {
    /// Calls that may reach `dispatch_from` functions or more go through a shared dispatcher.
    pub fn new(model: &Model, inclusion: &mut Inclusion, dispatch_from: usize) -> Self {
        let mut code = Self {
            functions: PrimaryMap::new(),
            root: model.root,
            target_list_of: FxHashMap::default(),
            target_lists: Vec::new(),
            returns: SecondaryMap::new(),
            call_graph: Graph::default(),
            recursive: SecondaryMap::new(),
            concurrent: SecondaryMap::new(),
            transient: Transient::default(),
        };
        for (function, &reached) in model.functions.values().zip(&inclusion.reached.clone()) {
            code.functions.push(if reached {
                expanded(function, inclusion)
            } else {
                Function::default()
            });
        }
        code.list_targets(model, inclusion);
        code.add_dispatchers(inclusion, dispatch_from);
        code.remove_unreachable();
        code.classify_functions();
        code.transient = transient::find_and_reset(model, &mut code, inclusion);
        code
    }

    /// The functions that the pre-analysis found the call to reach, in order.
    pub fn targets<'a>(&'a self, call: &'a Call) -> &'a [FunctionId] {
        match &call.callee {
            Callee::Direct(function) => std::slice::from_ref(function),
            Callee::Indirect(pointer) => &self.target_lists[self.target_list_of[pointer]],
        }
    }

    /// The functions whose activations hold the object; none for one that outlives them.
    pub fn owners<'a>(&'a self, model: &'a Model, object: ObjectId) -> &'a [FunctionId] {
        self.transient.get(&object).map_or(model.objects[object].owner.as_slice(), Vec::as_slice)
    }

    pub fn runnable(&self) -> impl Iterator<Item = (FunctionId, &Function)> {
        self.functions.iter().filter(|(_, function)| !function.blocks.is_empty())
    }

    fn list_targets(&mut self, model: &Model, inclusion: &Inclusion) {
        let (mut by_set, mut by_targets) = (FxHashMap::default(), FxHashMap::default());
        for call in self.functions.values().flat_map(Function::calls) {
            let Callee::Indirect(pointer) = call.callee else { continue };
            let list = *by_set.entry(inclusion.variables[pointer]).or_insert_with_key(|&set| {
                *by_targets.entry(inclusion.memory.callees(model, set)).or_insert_with_key(
                    |targets| {
                        self.target_lists.push(targets.clone());
                        self.target_lists.len() - 1
                    },
                )
            });
            self.target_list_of.insert(pointer, list);
        }
    }

    /// A dispatcher is `(pointer, arguments...) -> pointer(arguments...)`. It changes no result, but
    /// `m` calls of the same `n` functions then make `m + n` edges of the call graph, not `m * n`.
    fn add_dispatchers(&mut self, inclusion: &mut Inclusion, dispatch_from: usize) {
        let first = self.functions.len();
        // Each dispatcher's target list, and the sets of the arguments and results that it passes.
        let mut dispatchers: Vec<(usize, Vec<SetId>, Vec<SetId>)> = Vec::new();
        let statements = self
            .functions
            .values_mut()
            .flat_map(|function| &mut function.blocks)
            .flat_map(|block| &mut block.statements);
        for statement in statements {
            let Op::Call(call) = &mut statement.op else { continue };
            let Callee::Indirect(pointer) = call.callee else { continue };
            let list = self.target_list_of[&pointer];
            if self.target_lists[list].len() < dispatch_from {
                continue;
            }
            let index = dispatchers
                .iter()
                .position(|dispatcher| dispatcher.0 == list)
                .unwrap_or_else(|| {
                    dispatchers.push((list, Vec::new(), Vec::new()));
                    dispatchers.len() - 1
                });
            call.callee = Callee::Direct(FunctionId::from_u32((first + index) as u32));
            call.arguments.insert(0, Some(pointer));
            let (_, arguments, results) = &mut dispatchers[index];
            for (sets, slots) in [(arguments, &call.arguments), (results, &call.results)] {
                sets.resize(sets.len().max(slots.len()), SetId::EMPTY);
                for (set, variable) in sets.iter_mut().zip(slots) {
                    inclusion.memory.sets.grow(
                        set,
                        variable.map_or(SetId::EMPTY, |variable| inclusion.variables[variable]),
                    );
                }
            }
        }
        for (list, arguments, results) in dispatchers {
            let mut variables = |sets: Vec<SetId>| -> Slots {
                sets.into_iter().map(|set| Some(inclusion.variables.push(set))).collect()
            };
            let (parameters, results) = (variables(arguments), variables(results));
            let Some(pointer) = parameters[0] else { continue };
            self.target_list_of.insert(pointer, list);
            let call = Call {
                callee: Callee::Indirect(pointer),
                arguments: parameters[1..].into(),
                results: results.clone(),
                site: None,
                as_written: false,
                concurrent: false,
            };
            let statements = [Op::Use { pointer, deref: None }, Op::Call(Box::new(call))]
                .map(|op| Statement { op, origin: 0 });
            let entry =
                Block { statements: statements.into(), successors: smallvec![EXIT], source: None };
            self.functions.push(Function {
                parameters,
                rest: None,
                results,
                blocks: vec![entry, Block::default()],
            });
        }
    }

    /// Control passes a call only if some target returns.
    fn remove_unreachable(&mut self) {
        // For each block that is reached, how many of its statements are, and whether its end is.
        let mut progress = SecondaryMap::<FunctionId, Vec<Option<(usize, bool)>>>::new();
        let mut waiting = SecondaryMap::<FunctionId, Vec<(FunctionId, BlockIndex)>>::new();
        let mut pending = vec![(self.root, ENTRY)];
        let mut returns = SecondaryMap::<FunctionId, bool>::new();
        while let Some((id, index)) = pending.pop() {
            let function = &self.functions[id];
            progress[id].resize(function.blocks.len(), None);
            let (done, false) = progress[id][index].unwrap_or_default() else { continue };
            let block = &function.blocks[index];
            let stop = (done.saturating_sub(1)..block.statements.len()).find(|&at| {
                let Some(call) = block.statements[at].op.as_call() else { return false };
                let targets = self.targets(call);
                let passes = call.concurrent
                    || targets.is_empty()
                    || targets.iter().any(|&target| returns[target]);
                for &target in targets.iter().filter(|_| at >= done) {
                    pending.extend(progress[target].is_empty().then_some((target, ENTRY)));
                    waiting[target].extend((!passes).then_some((id, index)));
                }
                !passes
            });
            progress[id][index] =
                Some((stop.map_or(block.statements.len(), |at| at + 1), stop.is_none()));
            if stop.is_none() {
                pending.extend(block.successors.iter().map(|&successor| (id, successor)));
                if index == EXIT {
                    returns[id] = true;
                    pending.append(&mut waiting[id]);
                }
            }
        }
        for (id, function) in &mut self.functions {
            function.blocks.truncate(progress[id].len());
            for (block, reached) in function.blocks.iter_mut().zip(&progress[id]) {
                let (statements, passes) = reached.unwrap_or_default();
                block.statements.truncate(statements);
                block.successors.retain(|_| passes);
                for statement in &mut block.statements {
                    if let Op::Phi { from, .. } = &mut statement.op {
                        from.retain(|&(predecessor, _)| {
                            progress[id][predecessor].is_some_and(|(_, passes)| passes)
                        });
                    }
                }
            }
        }
        self.returns = returns;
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
        self.call_graph = call_graph;
    }
}

/// A copy of the function with its memory copies as lanes, and a use of each called pointer.
fn expanded(function: &Function, inclusion: &mut Inclusion) -> Function {
    let expand_block = |block: &Block| {
        let mut statements = Vec::with_capacity(block.statements.len());
        for &Statement { ref op, origin } in &block.statements {
            let mut emit = |op| statements.push(Statement { op, origin });
            match *op {
                Op::CopyMemory { to, from, size } => {
                    let lanes = inclusion.lanes[&(to, from, size)].clone();
                    let mut values = Vec::new();
                    for &access in &lanes {
                        let loaded = inclusion.loaded(from, access);
                        values.push(inclusion.variables.push(loaded));
                    }
                    // All loads come first, as in `memmove`.
                    lanes.iter().zip(&values).for_each(|(&access, &value)| {
                        emit(Op::Load { to: value, pointer: from, access })
                    });
                    lanes.iter().zip(&values).for_each(|(&access, &value)| {
                        emit(Op::Store { pointer: to, access, value, certain: false })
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
