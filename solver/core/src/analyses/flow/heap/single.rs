//! Finds the heap objects whose allocation runs at most once. Such a block is like a global.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

use super::allocated;
use crate::analyses::flow::code::Code;
use crate::model::{Callee, FunctionId, Model, ObjectId, Op};

pub(super) fn find(
    model: &Model,
    code: &Code,
    named_once: &EntitySet<ObjectId>,
) -> FxHashSet<ObjectId> {
    let mut calls_of = SecondaryMap::<FunctionId, u32>::new();
    for call in code.runnable().flat_map(|(_, function)| function.calls()) {
        code.targets(call).iter().for_each(|&target| calls_of[target] += 1);
    }
    let (mut single, mut run_once) = (FxHashSet::default(), vec![code.root]);
    while let Some(id) = run_once.pop() {
        let function = &code.functions[id];
        // A non-local jump makes a loop that no edge shows.
        if function.ops().any(|op| matches!(op, Op::Reenter)) {
            continue;
        }
        let blocks = function.blocks.iter().zip(function.blocks_in_loops());
        for statement in blocks.filter(|&(_, repeats)| !repeats).flat_map(|it| &it.0.statements) {
            let is_one_block =
                |&it: &ObjectId| named_once.contains(it) && model.objects[it].is_one_per_call;
            single.extend(allocated(model, &statement.op).filter(is_one_block));
            if let Some(call) = statement.op.as_call()
                && let Callee::Direct(callee) = call.callee
                && calls_of[callee] == 1
                && !code.concurrent[callee]
            {
                run_once.push(callee);
            }
        }
    }
    single
}
