//! What runs below one function, and what its parameters hold there.
//!
//! A helper that many call then gets only the arguments of the calls that the function leads to.
//! What comes from memory or from a call is as in Andersen's result.

use std::collections::VecDeque;

use cranelift_entity::{EntitySet, SecondaryMap};
use lfcpa_protocol::ir;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analyses::andersen::Inclusion;
use crate::memory::Memory;
use crate::model::{Callee, Function, FunctionId, Model, Op, PathId, VarId};
use crate::sets::SetId;
use crate::solution::Solution;

#[derive(Default)]
pub(super) struct Below {
    functions: EntitySet<FunctionId>,
    /// Of the parameters, and of the variables that copies define.
    values: SecondaryMap<VarId, Option<SetId>>,
    calls_without_ir: FxHashSet<(ir::CallId, FunctionId)>,
}

impl Below {
    pub fn new(
        (model, solution): (&Model, &Solution),
        (inclusion, memory): (&Inclusion, &mut Memory),
        root: ir::BodyId,
    ) -> Self {
        let mut possible = FxHashMap::<_, Vec<_>>::default();
        for (frame, _, callees) in solution.calls.calls() {
            possible.entry((frame.caller, frame.site)).or_default().push(callees);
        }
        let (mut below, root) = (Self::default(), model.function_of(root));
        below.enter(root, &model.functions[root]);
        parameters(&model.functions[root]).for_each(|it| below.values[it] = None);
        let (mut pending, mut is_pending) = (VecDeque::from([root]), FxHashSet::default());
        let mut callees_of = FxHashMap::default();
        while let Some(id) = pending.pop_front() {
            is_pending.remove(&id);
            let function = &model.functions[id];
            while below.follow_copies(function, inclusion, memory) {}
            for call in function.calls() {
                let callees = match &call.callee {
                    Callee::Direct(callee) => std::slice::from_ref(callee),
                    &Callee::Indirect(pointer) => callees_of
                        .entry(below.value(pointer).unwrap_or(inclusion.variables[pointer]))
                        .or_insert_with_key(|&set| memory.callees(model, set)),
                };
                let lists = possible.get(&(id, call.site)).map_or(&[][..], Vec::as_slice);
                for &callee in
                    callees.iter().filter(|it| lists.iter().any(|list| list.contains(it)))
                {
                    let code = &model.functions[callee];
                    let mut has_grown = below.enter(callee, code);
                    if let (Some(site), None) = (call.site, model.body_of(callee)) {
                        below.calls_without_ir.insert((site, callee));
                    }
                    for (slot, &argument) in call.arguments.iter().enumerate() {
                        let Some((from, to)) = argument.zip(code.parameter(slot)) else { continue };
                        let passed = below.value(from).unwrap_or(inclusion.variables[from]);
                        has_grown |= below.values[to]
                            .as_mut()
                            .is_some_and(|it| memory.sets.grow(it, passed));
                    }
                    pending.extend((has_grown && is_pending.insert(callee)).then_some(callee));
                }
            }
        }
        below
    }

    /// Tells whether the function is new.
    fn enter(&mut self, id: FunctionId, function: &Function) -> bool {
        let is_new = self.functions.insert(id);
        if is_new {
            let copied = function.ops().filter_map(|op| match *op {
                Op::Copy { to, .. } | Op::Phi { to, .. } => Some(to),
                _ => None,
            });
            parameters(function).chain(copied).for_each(|it| self.values[it] = Some(SetId::EMPTY));
        }
        is_new
    }

    /// Tells whether a value has grown.
    fn follow_copies(&mut self, function: &Function, all: &Inclusion, memory: &mut Memory) -> bool {
        let mut has_grown = false;
        for op in function.ops() {
            let (to, path) = match *op {
                Op::Copy { to, path, .. } => (to, path),
                Op::Phi { to, .. } => (to, PathId::EMPTY),
                _ => continue,
            };
            let Some(mut value) = self.values[to].filter(|&it| it != all.variables[to]) else {
                continue;
            };
            op.for_each_operand(|from| {
                let moved = memory.moved(self.value(from).unwrap_or(all.variables[from]), path);
                has_grown |= memory.sets.grow(&mut value, moved);
            });
            self.values[to] = Some(value);
        }
        has_grown
    }

    pub fn has(&self, function: FunctionId) -> bool {
        self.functions.contains(function)
    }

    /// For a callee without a body.
    pub fn calls(&self, site: ir::CallId, callee: FunctionId) -> bool {
        self.calls_without_ir.contains(&(site, callee))
    }

    /// `None` if it is as everywhere.
    pub fn value(&self, variable: VarId) -> Option<SetId> {
        self.values[variable]
    }
}

fn parameters(function: &Function) -> impl Iterator<Item = VarId> {
    function.parameters.iter().chain([&function.rest]).flatten().copied()
}
