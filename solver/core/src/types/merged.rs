//! Finds the records whose names `-fipa-icf` may have exchanged.

use cranelift_entity::{EntitySet, PrimaryMap};
use lfcpa_protocol::ir::{self, Action, Operand, TypeId};
use rustc_hash::FxHashMap;

/// The types with the layout of one that a merged function uses, or of a part of that.
pub(super) fn merged_records(program: &ir::Program) -> EntitySet<TypeId> {
    let layouts = layouts(program);
    let mut pending = Vec::new();
    for (id, body) in &program.bodies {
        let merged = body.blocks.iter().filter(|&(block, _)| program.may_be_merged(id, block));
        let actions = merged.flat_map(|(_, block)| &block.statements).map(|it| &it.action);
        let operands = |action| Action::inputs(action).into_iter().chain(Action::written(action));
        for operand in actions.flat_map(operands) {
            if let Operand::Memory { place, .. } | Operand::Address(place) = operand {
                pending.extend(place.typed().map(|typed| typed.0).into_iter().chain([place.ty]));
                if let ir::Base::Local(local) = place.base {
                    pending.push(body.locals[local].ty);
                }
            }
        }
    }
    let mut used = EntitySet::new();
    while let Some(ty) = pending.pop() {
        if used.insert(layouts[ty]) {
            pending.extend(parts(program, ty).into_iter().map(|part| part.1));
        }
    }
    let mut merged = EntitySet::new();
    merged.extend(program.types.keys().filter(|&ty| used.contains(layouts[ty])));
    merged
}

/// With their offsets.
fn parts(program: &ir::Program, ty: TypeId) -> Vec<(u64, TypeId)> {
    match &program.types[ty].shape {
        ir::Shape::Scalar | ir::Shape::Pointer { .. } => Vec::new(),
        ir::Shape::Array { element } => vec![(0, *element)],
        ir::Shape::Record { members } => members.iter().map(|it| (it.offset, it.ty)).collect(),
    }
}

/// For each type, the first that has its layout.
fn layouts(program: &ir::Program) -> PrimaryMap<TypeId, TypeId> {
    let (mut layouts, mut first) = (PrimaryMap::new(), FxHashMap::default());
    for (id, ty) in &program.types {
        let mut parts = parts(program, id);
        parts.iter_mut().for_each(|part| part.1 = layouts[part.1]);
        let kind = (std::mem::discriminant(&ty.shape), program.type_traits(id).is_union);
        layouts.push(*first.entry((kind, ty.size, parts)).or_insert(id));
    }
    layouts
}
