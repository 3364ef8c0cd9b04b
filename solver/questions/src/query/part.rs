//! An object or one of its members, as the user names it: `pair.right`, `table[2].key`, `heap@a.c:4+8`.

use anyhow::{Result, anyhow, bail, ensure};
use lfcpa_protocol::ir::Shape;
use lfcpa_solver::{Location, ObjectId, Spread};

use super::expression::{Expression, Step};
use super::members;
use crate::{Names, lookup};

#[derive(Clone)]
pub struct Part {
    pub label: String,
    /// Where it starts, and how many bytes it has from there.
    pub start: Location,
    pub size: u64,
}

impl Part {
    /// One for each object of that name.
    pub fn find(names: &Names, wanted: &str) -> Result<Vec<Self>> {
        let cuts = wanted.rmatch_indices(['.', '[', '+']).map(|(at, _)| at);
        let split = |at: usize| Some((lookup::objects(names, &wanted[..at]).ok()?, &wanted[at..]));
        let (objects, suffix) = match [wanted.len()].into_iter().chain(cuts).find_map(split) {
            Some(found) => found,
            None => (lookup::objects(names, wanted)?, ""),
        };
        let (found, errors): (Vec<_>, Vec<_>) =
            objects.into_iter().map(|it| Self::within(names, it, suffix)).partition(Result::is_ok);
        if found.is_empty() { errors } else { found }.into_iter().collect()
    }

    fn within(names: &Names, object: ObjectId, suffix: &str) -> Result<Self> {
        let (program, label) = (names.model.program, format!("{}{suffix}", names.object(object)));
        let mut start = Location { object, offset: 0, spread: None };
        if let "" | "+*" = suffix {
            return Ok(Self { label, start: Location::whole(object), size: 1 });
        }
        if let Some(offset) = suffix.strip_prefix('+').and_then(|it| it.parse::<u32>().ok()) {
            return Ok(Self { label, start: Location { offset: offset.into(), ..start }, size: 1 });
        }
        let wrong = || anyhow!("`{label}` names no member; write it like `a.b`, `a[2].b` or `a+8`");
        let expression: Expression = format!("it{suffix}").parse().map_err(|_| wrong())?;
        let Some(mut ty) = names.type_of(object) else {
            bail!(
                "the type of {0} is not known; name a byte of it, such as `{0}+8`",
                names.object(object)
            );
        };
        let is_block = names.model.objects[object].kind == lfcpa_solver::ObjectKind::Heap;
        for (number, step) in expression.steps.iter().enumerate() {
            match (step, &program.types[ty].shape) {
                (Step::Member(name), Shape::Record { .. }) => {
                    let member = members::find(names.model, ty, None, name)?;
                    (start.offset, ty) = (start.offset + member.offset as i64, member.ty);
                }
                (&Step::Element(index), shape) => {
                    let (element, extent) = match *shape {
                        Shape::Array { element } => {
                            (element, program.types[ty].size.filter(|&it| it > 0))
                        }
                        _ if is_block && number == 0 => (ty, None),
                        _ => return Err(wrong()),
                    };
                    let stride =
                        program.types[element].size.filter(|&it| it > 0).ok_or_else(wrong)? as i64;
                    match index {
                        Some(index) => {
                            let offset = stride.checked_mul(index.into()).ok_or_else(wrong)?;
                            // The last array of a block may be longer than its type says.
                            let is_within = is_block || extent.is_none_or(|it| offset < it as i64);
                            ensure!(offset >= 0 && is_within, "`{label}` is outside its array");
                            start.offset += offset
                        }
                        None => {
                            let end = extent.map(|size| start.offset + size as i64);
                            let outer = start.spread.unwrap_or(Spread { stride, width: 1, end });
                            start.spread = Some(Spread {
                                stride: num_integer::gcd(outer.stride, stride),
                                ..outer
                            });
                        }
                    }
                    ty = element;
                }
                _ => return Err(wrong()),
            }
        }
        let size = program.types[ty].size.filter(|&it| it > 0);
        let to_end = Spread { stride: 1, width: 1, end: None };
        start.spread = if size.is_some() { start.spread } else { Some(to_end) };
        Ok(Self { label, start, size: size.unwrap_or(1) })
    }
}
