//! Names a place within an object: by members where its type is known, and else by offsets.

use std::iter::once;

use lfcpa_protocol::ir;
use lfcpa_solver::{Location, Model, ObjectKind, Origin, Spread};

/// Which to name of the nested parts that start at one offset.
#[derive(Clone, Copy, PartialEq)]
pub enum Depth {
    Outermost,
    Innermost,
}

/// What follows the object's name.
pub fn suffix(model: &Model, location: Location, depth: Depth) -> String {
    let object = &model.objects[location.object];
    if !matches!(object.kind, ObjectKind::Global | ObjectKind::Local | ObjectKind::Heap) {
        return String::new();
    }
    let mut walk = Walk { program: model.program, name: String::new(), rest: location };
    let mut ty = object.ty.filter(|_| object.kind != ObjectKind::Heap);
    if location.offset >= 0 && !location.is_whole() {
        let record = match object.origin {
            Origin::Call(call) => allocated_record(model, call),
            _ => object.ty.filter(|_| object.is_callers),
        };
        ty = record.filter(|&record| walk.enter_block(record)).or(ty);
    }
    while let Some(outer) = ty.filter(|_| !walk.is_done(depth)) {
        ty = walk.enter(outer);
    }
    walk.name + &offsets(walk.rest)
}

/// The struct or union that the program takes a call's new block for at once, if any.
pub fn allocated_record(model: &Model, call: ir::CallId) -> Option<ir::TypeId> {
    let point = model.calls[call].point;
    let body = &model.program.bodies[point.body];
    let result = model.call(call).result.as_ref()?;
    let later = &body.blocks[point.block].statements[point.statement as usize..];
    let copies = later.iter().filter_map(|statement| match &statement.action {
        ir::Action::Assign { target, value } if value == result => Some(target),
        _ => None,
    });
    once(result).chain(copies).find_map(|holder| {
        let ty = match holder {
            &ir::Operand::Register(register) => body.registers[register].ty,
            ir::Operand::Memory { place, .. } => place.ty,
            _ => return None,
        };
        model.program.record_behind(ty)
    })
}

/// Goes down a type toward a location.
struct Walk<'a> {
    program: &'a ir::Program,
    name: String,
    /// The location, counted from the start of the part that `name` names.
    rest: Location,
}

impl Walk<'_> {
    fn is_done(&self, depth: Depth) -> bool {
        depth == Depth::Outermost && self.rest.offset == 0 && self.rest.spread.is_none()
    }

    /// Names the part of `outer` that holds all of the location, and returns its type.
    fn enter(&mut self, outer: ir::TypeId) -> Option<ir::TypeId> {
        let types = &self.program.types;
        match &types[outer].shape {
            ir::Shape::Array { element } => {
                self.enter_element(types[*element].size.filter(|&size| size > 0)? as i64);
                Some(*element)
            }
            ir::Shape::Record { members } => {
                let end = self.end(self.fixed_size(outer));
                let holds = |member: &&ir::Member| {
                    let size = types[member.ty].size.filter(|&size| size > 0);
                    let within = |size| end.is_some_and(|end| end <= (member.offset + size) as i64);
                    member.offset as i64 <= self.rest.offset && size.is_none_or(within)
                };
                let member = members.iter().find(holds)?;
                self.name.extend(member.name.map(|name| format!(".{}", self.program.names[name])));
                self.skip(member.offset as i64);
                Some(member.ty)
            }
            ir::Shape::Scalar | ir::Shape::Pointer { .. } => {
                if self.rest.spread.is_some() {
                    self.rest = Location { offset: 0, spread: None, ..self.rest };
                }
                None
            }
        }
    }

    /// A block holds one record, perhaps with a flexible array, or else an array of them. Tells
    /// whether the location keeps to one part of the record.
    fn enter_block(&mut self, record: ir::TypeId) -> bool {
        let Some(size) = self.fixed_size(record).map(|size| size as i64) else { return true };
        if self.end(None).is_some_and(|end| end <= size) {
            return true;
        }
        let is_element = self.rest.spread.is_none_or(|spread| spread.stride % size == 0);
        if is_element {
            self.enter_element(size);
        }
        is_element
    }

    /// `None` if the type is open-ended.
    fn fixed_size(&self, ty: ir::TypeId) -> Option<u64> {
        let size = |ty| self.program.types[ty].size.filter(|&size| size > 0);
        if let ir::Shape::Record { members } = &self.program.types[ty].shape {
            size(members.last()?.ty)?;
        }
        size(ty)
    }

    fn enter_element(&mut self, size: i64) {
        let index = self.rest.offset.div_euclid(size);
        let in_one = self.end(None).is_some_and(|end| end <= (index + 1) * size);
        self.skip(index * size);
        let Some(Spread { stride, width, .. }) = self.rest.spread.filter(|_| !in_one) else {
            return self.name += &format!("[{index}]");
        };
        self.name += "[]";
        let end = self.rest.offset + width;
        if stride % size != 0 || end > size {
            self.rest = Location::whole(self.rest.object);
        } else {
            self.rest.spread =
                (width > 1).then_some(Spread { stride: 1, width: 1, end: Some(end) });
        }
    }

    /// One past the location's last offset, in a part of this size.
    fn end(&self, size: Option<u64>) -> Option<i64> {
        match self.rest.spread {
            Some(spread) => spread.end.or(size.map(|size| size as i64)),
            None => Some(self.rest.offset + 1),
        }
    }

    fn skip(&mut self, bytes: i64) {
        self.rest.offset -= bytes;
        if let Some(Spread { end: Some(end), .. }) = &mut self.rest.spread {
            *end -= bytes;
        }
    }
}

/// `+8`, `+8..24`, `+8../16`, or `+*` for anywhere.
fn offsets(location: Location) -> String {
    match location.spread {
        None if location.offset == 0 => String::new(),
        None => format!("{:+}", location.offset),
        Some(_) if location.is_whole() => "+*".into(),
        Some(Spread { stride, width, end }) => {
            let end = end.map(|end| end.to_string()).unwrap_or_default();
            let step = match width {
                _ if width >= stride => String::new(),
                1 => format!("/{stride}"),
                _ => format!("/{stride}:{width}"),
            };
            format!("{:+}..{end}{step}", location.offset)
        }
    }
}
