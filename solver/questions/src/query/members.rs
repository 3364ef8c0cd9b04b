//! Finds a member of a struct by name.
//!
//! For link-time optimisation GCC drops the members of a struct that a member points to. Such a
//! struct is recognised again by the members that the program reaches through that pointer.

use std::collections::HashSet;

use anyhow::{Result, bail};
use itertools::Itertools;
use lfcpa_protocol::ir::{self, Action, Operand, Shape};
use lfcpa_solver::Model;

use crate::lookup::not_found;
use crate::operands;

/// How deep, and how many, of a struct's nested members are looked at.
pub const MAX_DEPTH: usize = 16;
pub const MAX_MEMBERS: usize = 4096;

#[derive(Clone, Copy)]
pub struct Member<'a> {
    name: &'a str,
    pub offset: u64,
    pub ty: ir::TypeId,
}

/// `through` is the member that the expression named last.
pub fn find<'a>(
    model: &Model<'a>,
    record: ir::TypeId,
    through: Option<Member>,
    wanted: &str,
) -> Result<Member<'a>> {
    let program = model.program;
    let mut records = vec![named_members(program, record, 0)];
    if records[0].is_empty() {
        records = program.types.keys().map(|ty| named_members(program, ty, 0)).collect();
        let used = through.map(|pointer| reached_through(model, pointer)).unwrap_or_default();
        let is_used = |member: &Member| used.contains(&(member.name, member.offset));
        records.retain(|members| used.is_empty() || members.iter().any(is_used));
    }
    let members = || records.iter().flatten();
    match members().filter(|it| it.name == wanted).unique_by(|it| it.offset).at_most_one() {
        Ok(Some(&member)) => Ok(member),
        Ok(None) => {
            let missing = format!("the struct has no member `{wanted}`");
            Err(not_found(missing, wanted, members().map(|member| member.name)))
        }
        Err(_) => bail!(
            "GCC did not keep which of the structs with a member `{wanted}` this is; \
             ask about a variable that points to it"
        ),
    }
}

/// Those of anonymous members included.
fn named_members(program: &ir::Program, ty: ir::TypeId, depth: usize) -> Vec<Member<'_>> {
    let Shape::Record { members } = &program.types[ty].shape else { return Vec::new() };
    let mut named = Vec::new();
    for &ir::Member { name, offset, ty } in members {
        match name {
            Some(name) => named.push(Member { name: &program.names[name], offset, ty }),
            None if depth < MAX_DEPTH && named.len() < MAX_MEMBERS => {
                let inner = named_members(program, ty, depth + 1).into_iter();
                named.extend(inner.map(|inner| Member { offset: offset + inner.offset, ..inner }));
            }
            None => {}
        }
    }
    named
}

/// The name and offset of each `b` for which the program has `a.pointer->b`.
fn reached_through<'a>(model: &Model<'a>, pointer: Member) -> HashSet<(&'a str, u64)> {
    let as_member = |step: &ir::Step| match *step {
        ir::Step::Member { name, offset, .. } => Some((&*model.program.names[name?], offset)),
        _ => None,
    };
    let loads_pointer = |place: &ir::Place| {
        place.path.iter().rev().find_map(as_member) == Some((pointer.name, pointer.offset))
    };
    let loaded =
        operands::points(model.program).filter_map(|point| match &model.statement(point).action {
            Action::Assign {
                target: Operand::Register(to),
                value: Operand::Memory { place, .. },
            } => loads_pointer(place).then_some((point.body, *to)),
            _ => None,
        });
    let loaded: HashSet<_> = loaded.collect();
    let reached = model.derefs.iter().filter_map(|(id, deref)| {
        let place = model.accessed(id)?;
        let ir::Base::Pointer(base) = place.base else { return None };
        as_member(place.path.first().filter(|_| loaded.contains(&(deref.point.body, base)))?)
    });
    reached.collect()
}
