//! Makes each pointer to a record drop the objects that cannot hold that record.

use std::collections::BTreeSet;

use lfcpa_protocol::ir::{
    Action, BodyId, NameId, Operand, Place, Program, RegisterId, Shape, Step, TypeId,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::uses::{Pointed, Use, Uses};
use crate::lower::links::Links;
use crate::model::{Check, ENTRY, Model, Op, PathId, Sources, Statement, VarId};
use crate::types::{FormId, TypeRules};

/// The record, the name and the offset of each member.
type Members = FxHashSet<(Result<NameId, TypeId>, Option<NameId>, u64)>;

/// With LTO, a pointer may lead to an incomplete record, which has only the name of the complete one.
fn record_name(program: &Program, ty: TypeId) -> Result<NameId, TypeId> {
    program.type_traits(ty).name.ok_or(ty)
}

pub(super) fn narrow(model: &mut Model, links: &Links, uses: &Uses, types: &mut TypeRules) {
    let mut members = Members::default();
    for (id, ty) in &model.program.types {
        if let Shape::Record { members: own } = &ty.shape {
            members
                .extend(own.iter().map(|it| (record_name(model.program, id), it.name, it.offset)));
        }
    }
    for (id, body) in &model.program.bodies {
        let mut filters = FxHashMap::default();
        for register in body.registers.keys().filter(|&it| !uses.is_untyped(id, it)) {
            let records =
                records_of(links, (uses, &members), id, register).and_then(|it| types.records(it));
            let path = records.map(|it| model.paths.then(PathId::EMPTY, Check::Hold(it)));
            filters.extend(path.map(|path| (model.register_variable(id, register), path)));
        }
        filter_definitions(model, id, &filters);
    }
}

/// `None` if the register may point to anything. GCC drops casts, and uses one register for all
/// equal values, so its uses count beside its type.
fn records_of(
    links: &Links,
    (uses, members): (&Uses, &Members),
    body: BodyId,
    register: RegisterId,
) -> Option<Vec<FormId>> {
    let declared = uses.declared(body, register);
    let (mut records, mut has_untyped_use) = (BTreeSet::new(), false);
    let mut add = |pointed| match pointed {
        Pointed::Records(forms) => records.extend(forms),
        _ => has_untyped_use = true,
    };
    let program = links.program;
    let pointee = program.pointee_of(program.bodies[body].registers[register].ty);
    // An address names no record, but one of the declared record's own members shows no other type.
    let is_own_member = |place: &Place| match (pointee, place.moves().first()) {
        (Some(record), Some(&Step::Member { name, offset, .. })) => {
            members.contains(&(record_name(program, record), name, offset))
        }
        _ => false,
    };
    let takes_member = |used: &Use| match *used {
        Use::Base(place) => place.typed().is_none() && is_own_member(place),
        Use::Move(to) => {
            matches!(links.definition(body, to), Some(Action::Assign { value: Operand::Address(it), .. }) if is_own_member(it))
        }
        _ => false,
    };
    let is_record = matches!(declared, Pointed::Records(_));
    for &used in uses.of(body, register).iter().filter(|it| !(is_record && takes_member(it))) {
        add(match used {
            // What lies before a block may be its allocator's header.
            Use::Base(place) if place.constant_offset() < 0 => Pointed::Anything,
            Use::Base(place) => uses.taken_by(place),
            Use::As(ty) => uses.behind(ty),
            Use::Copy(to) | Use::Move(to) => uses.declared(body, to),
            Use::Pass(callee, to) => uses.declared(callee, to),
            Use::Return | Use::Other => Pointed::Anything,
        });
    }
    let is_reread = match links.definition(body, register) {
        Some(Action::Assign { value: Operand::Memory { place, .. }, .. }) => {
            let is_in_union =
                place.typed().is_some_and(|it| links.program.type_traits(it.0).is_union);
            is_in_union || uses.behind(place.ty) != declared
        }
        _ => false,
    };
    match declared {
        Pointed::Records(forms) if !(has_untyped_use && is_reread) => records.extend(forms),
        _ if has_untyped_use || records.is_empty() => return None,
        _ => {}
    }
    Some(records.into_iter().collect())
}

/// Each variable with a filter is now defined by that filter, from a new one that takes its place.
fn filter_definitions(model: &mut Model, body: BodyId, filters: &FxHashMap<VarId, PathId>) {
    let id = model.function_of(body);
    let mut function = std::mem::take(&mut model.functions[id]);
    let mut redirect = |variable: &mut VarId, origin| {
        let (&path, from) = (filters.get(variable)?, model.new_variable());
        let op =
            Op::Copy { to: std::mem::replace(variable, from), from: Sources::One([from]), path };
        Some(Statement { op, origin })
    };
    for block in &mut function.blocks {
        let mut waiting = Vec::new();
        for mut statement in std::mem::take(&mut block.statements) {
            // The PHIs of a block stay together.
            if !matches!(statement.op, Op::Phi { .. }) {
                block.statements.append(&mut waiting);
            }
            let (op, origin) = (&mut statement.op, statement.origin);
            if !is_filtered_already(op, filters) {
                op.for_each_definition_mut(|to| waiting.extend(redirect(to, origin)));
            }
            block.statements.push(statement);
        }
        block.statements.append(&mut waiting);
    }
    let received = function.parameters.iter_mut().flatten().filter_map(|it| redirect(it, 0));
    function.blocks[ENTRY].statements.extend(Vec::from_iter(received));
    model.functions[id] = function;
}

fn is_filtered_already(op: &Op, filters: &FxHashMap<VarId, PathId>) -> bool {
    let (Op::Copy { to, .. } | Op::Phi { to, .. }) = op else { return false };
    let mut is_same = true;
    op.for_each_operand(|from| is_same &= filters.get(&from) == filters.get(to));
    is_same
}
