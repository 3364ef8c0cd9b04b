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
                scalars.iter().flatten().filter(|it| at.meets(size as i64, it.at, it.size as i64));
            let met = met.collect_vec();
            match (&met[..], at.spread) {
                ([only], None) if size <= only.size => parts.push((at, None)),
                ([], None) if size > self.model.program.unit.pointer_size.into() => {
                    let spread = Spread { stride: 1, width: 1, end: Some(at.offset + size as i64) };
                    parts.push((Location { spread: Some(spread), ..at }, None))
                }
                ([], _) => parts.push((at, None)),
                _ => parts.extend(met.iter().map(|it| (it.at, it.suffix.as_deref()))),
            }
        }
        if parts.iter().any(|it| it.0.is_whole()) && scalars.is_none() {
            parts.retain(|it| it.0.is_whole());
        }
        parts.sort_unstable();
        parts.dedup();
        let is_hidden = |part: Location| {
            part.spread.is_none()
                && parts.iter().any(|it| it.0.spread.is_some() && it.0.covers(part.offset))
        };
        let name = |&(at, suffix): &(Location, Option<&str>)| {
            suffix.map_or_else(|| self.cell(at), |it| format!("{}{it}", self.object(object)))
        };
        parts.iter().filter(|it| it.1.is_some() || !is_hidden(it.0)).map(name).unique().collect()
    }
}

struct Scalar {
    /// In an array, a spread.
    at: Location,
    size: u64,
    /// Bit-fields and the members of a union share their locations, and so need names of their own.
    suffix: Option<String>,
}

/// `None` if they may not cover the object.
fn scalars(model: &Model, object: ObjectId, ty: ir::TypeId) -> Option<Vec<Scalar>> {
    let (program, size) = (model.program, model.program.types[ty].size.filter(|&it| it > 0)?);
    let is_block = model.objects[object].kind == lfcpa_solver::ObjectKind::Heap;
    if is_block && model.objects[object].size != Some(size) {
        return None;
    }
    let start = Location { object, offset: 0, spread: None };
    let (mut found, mut pending) = (Vec::new(), vec![(start, ty, String::new())]);
    for _ in 0..MOST_PARTS {
        let Some((at, ty, suffix)) = pending.pop() else { return Some(found) };
        let size = program.types[ty].size.filter(|&it| it > 0);
        match (&program.types[ty].shape, at.spread) {
            (ir::Shape::Record { members }, _) => pending.extend(members.iter().map(|member| {
                let name = member.name.map(|name| format!(".{}", program.names[name]));
                let at = Location { offset: at.offset + member.offset as i64, ..at };
                (at, member.ty, suffix.clone() + &name.unwrap_or_default())
            })),
            (&ir::Shape::Array { .. }, None) => {
                let (mut element, mut suffix) = (ty, suffix);
                while let ir::Shape::Array { element: inner } = program.types[element].shape {
                    (element, suffix) = (inner, suffix + "[]");
                }
                let stride = program.types[element].size.filter(|&it| it > 0)? as i64;
                let spread =
                    Spread { stride, width: 1, end: size.map(|size| at.offset + size as i64) };
                pending.push((Location { spread: Some(spread), ..at }, element, suffix));
            }
            (ir::Shape::Array { .. }, Some(outer)) => {
                let at = Location { spread: Some(Spread { width: size? as i64, ..outer }), ..at };
                found.push(Scalar { at, size: 1, suffix: None });
            }
            _ => found.push(Scalar { at, size: size?, suffix: Some(suffix) }),
        }
    }
    None
}
