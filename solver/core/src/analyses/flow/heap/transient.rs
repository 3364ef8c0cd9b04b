//! Finds the heap objects that stand for one block at a time.
//!
//! A block that a wrapper hands on has its inner name only from its allocation until the caller has
//! renamed it. Such a *transient* object is like a local of the wrapper's callers, so its fields can
//! be tracked. Two calls of a constructor then do not mix what they store in their blocks.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::analyses::flow::bounds::Bounds;
use crate::analyses::flow::code::Code;
use crate::model::{
    Callee, FRESH_RESULT, FunctionId, Model, Object, ObjectId, Op, PathId, Statement, VarId,
};

/// Each transient object, with the functions that call its wrapper. Also makes each of their
/// allocations blank the fields, so that nothing of the last block stays.
pub(super) fn find_and_reset(
    model: &Model,
    code: &mut Code,
    bounds: &mut Bounds,
) -> FxHashMap<ObjectId, Vec<FunctionId>> {
    let callers = renaming_callers(model, code);
    let mut transient = FxHashMap::default();
    for (id, function) in
        code.functions.iter_mut().filter(|(_, function)| function.result(FRESH_RESULT).is_some())
    {
        let Some(callers) = callers[id].as_ref().filter(|_| !code.recursive[id]) else { continue };
        let repeats = function.blocks_in_loops();
        for (block, _) in function.blocks.iter_mut().zip(repeats).filter(|&(_, repeats)| !repeats) {
            for position in (0..block.statements.len()).rev() {
                let Statement {
                    op: Op::Address { to, object } | Op::Rename { to, object, .. },
                    origin,
                } = block.statements[position]
                else {
                    continue;
                };
                let Object { handed_on_by, is_linked, .. } = model.objects[object];
                if handed_on_by == Some(id) && !is_linked {
                    let resets = resets(model, bounds, to, object)
                        .into_iter()
                        .map(|op| Statement { op, origin });
                    block.statements.splice(position + 1..position + 1, resets);
                    transient.insert(object, callers.clone());
                }
            }
        }
    }
    transient
}

/// For each function, its callers, unless one of them lets a block keep its inner name.
fn renaming_callers(
    model: &Model,
    code: &Code,
) -> SecondaryMap<FunctionId, Option<Vec<FunctionId>>> {
    let mut callers = SecondaryMap::with_default(Some(Vec::new()));
    for (id, call) in
        code.runnable().flat_map(|(id, function)| function.calls().map(move |call| (id, call)))
    {
        let renames = call.site.is_some_and(|site| model.calls[site].block.is_some());
        let drops_result = call.results.iter().all(Option::is_none);
        match call.callee {
            Callee::Direct(callee) if renames || drops_result => {
                callers[callee].iter_mut().for_each(|callers| callers.push(id))
            }
            _ => code.targets(call).iter().for_each(|&callee| callers[callee] = None),
        }
    }
    callers
}

fn resets(model: &Model, bounds: &mut Bounds, block: VarId, object: ObjectId) -> Vec<Op> {
    let memory = &mut bounds.memory;
    let mut fields = memory.cells_of(object).to_vec();
    fields.retain(|&cell| {
        memory.is_current(cell)
            && memory.cell(cell).1.is_single()
            && memory.has_address(bounds.inclusion.cells[cell])
    });
    if fields.is_empty() {
        return Vec::new();
    }
    let mut ops = Vec::new();
    let mut from = Vec::new();
    let blank = memory.blank(model, object);
    for object in memory.sets.to_vec(blank).into_iter().map(ObjectId::from_u32) {
        let address = bounds.memory.address(object);
        let to = bounds.new_variable(address);
        ops.push(Op::Address { to, object });
        from.push(to);
    }
    let value = bounds.new_variable(blank);
    ops.push(Op::Copy { to: value, from: from.into_iter().collect(), path: PathId::EMPTY });
    ops.extend(fields.into_iter().map(|cell| Op::Store {
        pointer: block,
        access: bounds.memory.access_to(cell),
        value,
        certain: true,
    }));
    ops
}
