//! Finds the wrappers and their confined blocks.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

use super::usage::Usages;
use super::{Blocks, Confined, Wrappers, can_rename, copied, scalar_result};
use crate::model::{Callee, FunctionId, Model, ObjectKind, Op, VarId};

pub(super) fn wrappers(model: &Model) -> Wrappers {
    let mut usages = Usages::new(model);
    let mut is_address_taken = EntitySet::new();
    usages.address_taken.iter().for_each(|&function| _ = is_address_taken.insert(function));

    // A function is looked at again whenever a callee whose result it returns changes.
    let mut origins = SecondaryMap::<FunctionId, Vec<VarId>>::new();
    let mut returners = SecondaryMap::<FunctionId, Vec<FunctionId>>::new();
    let (mut indirect_returners, mut pending) = (Vec::new(), Vec::new());
    for id in model.functions.keys() {
        origins[id] = result_origins(model, &usages, id);
        for &origin in &origins[id] {
            match usages.definitions[origin].and_then(Op::as_call).map(|call| call.callee) {
                Some(Callee::Direct(callee)) => returners[callee].push(id),
                Some(Callee::Indirect(_)) => indirect_returners.push(id),
                None => pending.push(id),
            }
        }
    }

    let mut wrappers = Wrappers::default();
    while let Some(id) = pending.pop() {
        let found = origins[id]
            .iter()
            .filter_map(|&origin| confine(model, &mut usages, &wrappers, id, origin));
        let (confined, blocks): (Vec<_>, Vec<_>) = found.unzip();
        wrappers.confined[id] = confined;
        let blocks = blocks.into_iter().reduce(Blocks::or);
        if std::mem::replace(&mut wrappers.blocks[id], blocks) == blocks {
            continue;
        }
        pending.extend(&returners[id]);
        let through_pointers =
            blocks.into_iter().chain(wrappers.through_pointers).reduce(Blocks::or);
        if is_address_taken.contains(id) && through_pointers != wrappers.through_pointers {
            wrappers.through_pointers = through_pointers;
            pending.extend(&indirect_returners);
        }
    }
    wrappers
}

/// The allocations and call results that the function's result may be a copy of.
fn result_origins(model: &Model, usages: &Usages, function: FunctionId) -> Vec<VarId> {
    let mut pending = Vec::from_iter(scalar_result(&model.functions[function]));
    let (mut seen, mut origins) = (FxHashSet::default(), Vec::new());
    while let Some(variable) = pending.pop() {
        match usages.definitions[variable].filter(|_| seen.insert(variable)) {
            Some(Op::Address { object, .. }) if model.objects[*object].kind == ObjectKind::Heap => {
                origins.push(variable)
            }
            Some(Op::Call(call)) if can_rename(model, function, call) => origins.push(variable),
            Some(op) => pending.extend(copied(op)),
            None => {}
        }
    }
    origins
}

/// Whether `origin` is a new block that stays confined, and if so what the callers must know.
fn confine(
    model: &Model,
    usages: &mut Usages,
    wrappers: &Wrappers,
    id: FunctionId,
    origin: VarId,
) -> Option<(Confined, Blocks)> {
    let function = &model.functions[id];
    let (inner, donors): (_, Vec<_>) = match usages.definitions[origin]? {
        Op::Call(call) => {
            wrappers.blocks_of(call).map(|blocks| (blocks, blocks.donors(call).collect()))?
        }
        Op::Address { object, .. } => {
            let inheritances = function.ops().filter_map(|op| usages.inheritance(op));
            let donors = inheritances.filter(|&(block, _)| block == origin).map(|(_, donor)| donor);
            (Blocks { blank: model.objects[*object].blank, ..Blocks::default() }, donors.collect())
        }
        _ => return None,
    };
    let usage = usages.of(id, origin);
    if usage.kept {
        return None;
    }
    let (mut inherited, mut has_other_donor) = (0, false);
    for mut donor in donors {
        while let Some(&[only]) = usages.definitions[donor]
            .filter(|op| !matches!(op, Op::Phi { .. }))
            .map(copied)
            .as_deref()
        {
            donor = only;
        }
        let is_null = matches!(usages.definitions[donor], Some(Op::Address { object, .. }) if !object.is_real());
        match function
            .parameters
            .iter()
            .take(u64::BITS as usize)
            .position(|&slot| slot == Some(donor))
        {
            Some(index) => inherited |= 1 << index,
            None => has_other_donor |= !is_null,
        }
    }
    let blocks = Blocks {
        blank: inner.blank,
        written: inner.written || usage.written || has_other_donor,
        inherited,
    };
    Some((
        Confined { variable: origin, defers_inheritance: !usage.read && !has_other_donor },
        blocks,
    ))
}
