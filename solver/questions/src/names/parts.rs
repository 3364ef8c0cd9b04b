//! The members that an access of some size covers.

use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_solver::{Location, Model, ObjectId, Origin, Spread};

use super::Names;
use super::members::allocated_record;

/// A type with more scalars is named by offsets.
const MOST_PARTS: usize = 1024;

impl Names<'_> {
    /// A variable's type, or the struct that a block is allocated as.
    pub fn type_of(&self, object: ObjectId) -> Option<ir::TypeId> {
        match self.model.objects[object].origin {
            Origin::Call(call) => allocated_record(self.model, call),
            _ => self.model.objects[object].ty,
        }
    }

    /// The innermost members that the accesses touch, in order. All must be in one object, each with its size.
    pub fn parts(&self, accesses: &[(Location, u64)]) -> Vec<String> {
        let Some(&(Location { object, .. }, _)) = accesses.first() else { return Vec::new() };
        let scalars = self.type_of(object).and_then(|ty| scalars(self.model, object, ty));
        let mut parts = Vec::new();
        for &(at, size) in accesses {
            let met =
                scalars.iter().flatten().filter(|it| at.meets(size as i64, it.0, it.1 as i64));
            let met = met.collect_vec();
            match (&met[..], at.spread) {
                ([only], None) if size <= only.1 => parts.push(at),
                ([], None) if size > self.model.program.unit.pointer_size.into() => {
                    let end = Some(at.offset + size as i64);
                    parts.push(Location { spread: Some(Spread { stride: 1, width: 1, end }), ..at })
                }
                ([], _) => parts.push(at),
                _ => parts.extend(met.iter().map(|it| it.0)),
            }
        }
        if parts.iter().any(|it| it.is_whole()) && scalars.is_none() {
            parts.retain(|it| it.is_whole());
        }
        parts.sort_unstable();
        parts.dedup();
        let is_hidden = |part: &Location| {
            part.spread.is_none()
                && parts.iter().any(|it| it.spread.is_some() && it.covers(part.offset))
        };
        parts.iter().filter(|it| !is_hidden(it)).map(|&it| self.cell(it)).unique().collect()
    }
}

/// Each with its size; those in an array are a spread. `None` if they may not cover the object.
fn scalars(model: &Model, object: ObjectId, ty: ir::TypeId) -> Option<Vec<(Location, u64)>> {
    let (program, size) = (model.program, model.program.types[ty].size.filter(|&it| it > 0)?);
    let is_block = model.objects[object].kind == lfcpa_solver::ObjectKind::Heap;
    if is_block && model.objects[object].size != Some(size) {
        return None;
    }
    let (mut found, mut pending) =
        (Vec::new(), vec![(Location { object, offset: 0, spread: None }, ty)]);
    for _ in 0..MOST_PARTS {
        let Some((at, ty)) = pending.pop() else { return Some(found) };
        let size = program.types[ty].size.filter(|&it| it > 0);
        match (&program.types[ty].shape, at.spread) {
            (ir::Shape::Record { members }, _) => pending.extend(
                members
                    .iter()
                    .map(|it| (Location { offset: at.offset + it.offset as i64, ..at }, it.ty)),
            ),
            (&ir::Shape::Array { element }, None) => {
                let element = program.element_of(element);
                let stride = program.types[element].size.filter(|&it| it > 0)? as i64;
                let spread =
                    Spread { stride, width: 1, end: size.map(|size| at.offset + size as i64) };
                pending.push((Location { spread: Some(spread), ..at }, element));
            }
            (ir::Shape::Array { .. }, Some(outer)) => {
                let width = size? as i64;
                found.push((Location { spread: Some(Spread { width, ..outer }), ..at }, 1));
            }
            _ => found.push((at, size?)),
        }
    }
    None
}
