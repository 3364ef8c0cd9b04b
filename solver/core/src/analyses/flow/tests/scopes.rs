//! Which tracked cells each function may touch, by plain iteration. It stands in for the solver's
//! footprints.

use std::collections::{BTreeMap, BTreeSet};

use crate::analyses::flow::Prepared;
use crate::analyses::flow::cells::is_private;
use crate::memory::CellId;
use crate::model::{FunctionId, Model, Op};

#[derive(Clone, Default, PartialEq)]
pub struct Scope {
    /// The cells that live in the function's activation.
    pub own: BTreeSet<CellId>,
    /// The others that it or a callee may touch, and those of them that may be written.
    pub touched: BTreeSet<CellId>,
    pub written: BTreeSet<CellId>,
}

pub type Scopes = BTreeMap<FunctionId, Scope>;

pub fn scopes(model: &Model, prepared: &mut Prepared) -> Scopes {
    let Prepared { code, cells, bounds, .. } = prepared;
    let tracked = Vec::from_iter(bounds.memory.cells().filter(|&cell| cells.is_tracked(cell)));
    let (mut scopes, mut calls) = (Scopes::new(), Vec::new());
    for (id, function) in code.functions.iter() {
        let scope = scopes.entry(id).or_default();
        let object = |cell| bounds.memory.cell(cell).0;
        scope.own.extend(
            tracked.iter().filter(|&&it| cells.heap.owners(model, object(it)).contains(&id)),
        );
        for op in function.ops() {
            calls.extend(op.as_call().iter().flat_map(|it| code.targets(it)).map(|&to| (id, to)));
            let (Op::Load { pointer, access, .. } | Op::Store { pointer, access, .. }) = *op else {
                continue;
            };
            let (named, memory) = (bounds.touched(pointer, access), &bounds.memory);
            let reached =
                memory.sets.iter(named).flat_map(|it| memory.overlapping(CellId::from_u32(it)));
            for cell in reached.filter(|it| tracked.contains(it) && !scope.own.contains(it)) {
                if !is_private(model, memory.cell(cell).0) {
                    scope.touched.insert(cell);
                    scope.written.extend(matches!(op, Op::Store { .. }).then_some(cell));
                }
            }
        }
    }
    until_stable(&mut scopes, &calls, |caller, callee| {
        caller.touched.extend(callee.touched.difference(&caller.own));
        caller.written.extend(callee.written.difference(&caller.own));
    });

    // A local exists only below its owner.
    let mut existing = scopes.clone();
    for scope in existing.values_mut() {
        scope.touched.retain(|&it| cells.heap.owners(model, bounds.memory.cell(it).0).is_empty());
    }
    let called_by = Vec::from_iter(calls.iter().map(|&(caller, callee)| (callee, caller)));
    until_stable(&mut existing, &called_by, |callee, caller| {
        callee.touched.extend(caller.touched.union(&caller.own));
    });
    for (id, scope) in &mut scopes {
        scope.touched.retain(|cell| existing[id].touched.contains(cell));
        scope.written.retain(|cell| existing[id].touched.contains(cell));
    }
    scopes
}

/// Lets the first function of each pair take from the second.
fn until_stable(
    scopes: &mut Scopes,
    pairs: &[(FunctionId, FunctionId)],
    take: impl Fn(&mut Scope, &Scope),
) {
    loop {
        let before = scopes.clone();
        pairs.iter().for_each(|(to, from)| take(scopes.get_mut(to).unwrap(), &before[from]));
        if before == *scopes {
            return;
        }
    }
}
