//! Reads the value of an expression off the facts at a point.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use anyhow::{Result, bail};
use lfcpa_protocol::ir::{self, Operand, Shape};
use lfcpa_protocol::limits::MAX_BYTES;
use lfcpa_solver::{Fact, Facts, Location, NonNull, ObjectId, Point, Pointer, Spread, Targets};
use rustc_hash::FxHashMap;

use super::expression::{Expression, Step};
use super::members::{self, MAX_DEPTH, MAX_MEMBERS};
use super::variables::{Home, Variable, Version};
use crate::names::Names;

/// What a pointer may point to.
#[derive(Clone, Default, PartialEq)]
pub struct Reading {
    pub targets: Rc<BTreeSet<Location>>,
    /// Some of the targets came without being the only possible one.
    is_unsure: bool,
    /// Why targets are, or may be, missing.
    pub gaps: BTreeSet<Gap>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gap {
    /// The facts have nothing on the variable, or on this memory.
    Untracked(Option<Location>),
    OptimisedAway,
    Unassigned,
    /// It cannot hold a whole pointer.
    TooSmall,
}

impl Reading {
    fn at(locations: impl IntoIterator<Item = Location>) -> Self {
        Self { targets: Rc::new(locations.into_iter().collect()), ..Self::default() }
    }

    pub fn gap(gap: Gap) -> Self {
        Self { gaps: [gap].into(), ..Self::default() }
    }

    pub fn is_must(&self) -> bool {
        self.targets.len() == 1 && !self.is_unsure && self.gaps.is_empty()
    }

    pub fn or(mut self, other: Self) -> Self {
        if self.targets != other.targets {
            Rc::make_mut(&mut self.targets).extend(&*other.targets);
        }
        self.gaps.extend(other.gaps);
        Self { is_unsure: self.is_unsure || other.is_unsure, ..self }
    }
}

/// What a part of an expression designates.
#[derive(Clone)]
enum Subject {
    Value(Reading),
    /// The reading's targets are where it is.
    Memory(Reading),
}

pub struct Evaluator<'a, 'p> {
    pub names: &'a Names<'a>,
    pub facts: &'a Facts<'a>,
    pub point: Point,
    /// What holds there.
    pub here: &'a [Fact],
    pub sets: &'a ListedSets,
    pub non_null: &'a RefCell<NonNull<'p>>,
}

/// The sets that have been read so far. Many pointers share each.
pub type ListedSets = RefCell<FxHashMap<Targets, Rc<BTreeSet<Location>>>>;

impl Evaluator<'_, '_> {
    pub fn reading(&self, &Fact { targets, is_must, .. }: &Fact) -> Reading {
        let listed = || Reading::at(self.facts.locations(targets)).targets;
        let targets = self.sets.borrow_mut().entry(targets).or_insert_with(listed).clone();
        Reading { targets, is_unsure: !is_must, gaps: BTreeSet::new() }
    }

    /// One reading, or for a struct or an array one for each pointer in it.
    pub fn read(
        &self,
        variable: &Variable,
        expression: &Expression,
    ) -> Result<Vec<(String, Reading)>> {
        let (subject, ty) = self.designate(variable, expression)?;
        if let Shape::Scalar | Shape::Pointer { .. } = self.shape(ty) {
            let program = self.names.model.program;
            let word = program.unit.pointer_size.into();
            let is_small = program.types[ty].size.is_some_and(|size| size < word);
            let reading = if is_small { Reading::gap(Gap::TooSmall) } else { self.value(subject) };
            return Ok(vec![(expression.text.clone(), reading)]);
        }
        let text = &expression.text;
        let text = if text.starts_with('*') { format!("({text})") } else { text.clone() };
        let mut readings = Vec::new();
        self.read_parts(subject, ty, text, 0, &mut readings);
        Ok(readings)
    }

    fn shape(&self, ty: ir::TypeId) -> &Shape {
        &self.names.model.program.types[ty].shape
    }

    fn read_parts(
        &self,
        subject: Subject,
        ty: ir::TypeId,
        text: String,
        depth: usize,
        readings: &mut Vec<(String, Reading)>,
    ) {
        match self.shape(ty) {
            _ if depth > MAX_DEPTH || readings.len() >= MAX_MEMBERS => {}
            Shape::Scalar => {}
            Shape::Pointer { .. } => readings.push((text, self.value(subject))),
            &Shape::Array { element } => {
                let any = self.element(subject, Some(ty), element, None);
                self.read_parts(any, element, text + "[]", depth + 1, readings);
            }
            Shape::Record { members } => {
                for member in members {
                    let name = member.name.map(|name| &self.names.model.program.names[name]);
                    let text = name.map_or(text.clone(), |name| format!("{text}.{name}"));
                    let part = moved(subject.clone(), |at| shifted(at, member.offset));
                    self.read_parts(part, member.ty, text, depth + 1, readings);
                }
            }
        }
    }

    fn start(&self, variable: &Variable) -> Subject {
        match &variable.home {
            Home::Memory(objects) => {
                Subject::Memory(Reading::at(objects.iter().copied().map(start_of)))
            }
            Home::Versions(versions) => {
                let value = versions.iter().map(|&it| self.version(it)).reduce(Reading::or);
                Subject::Value(value.unwrap_or(Reading::gap(Gap::Unassigned)))
            }
        }
    }

    fn version(&self, version: Version) -> Reading {
        let only = |at: Location| Reading { is_unsure: at.spread.is_some(), ..Reading::at([at]) };
        match version {
            Version::Register(register) => {
                let fact =
                    self.here.iter().find(|fact| fact.pointer == Pointer::Register(register));
                let mut reading =
                    fact.map_or(Reading::gap(Gap::Untracked(None)), |fact| self.reading(fact));
                let has_null =
                    reading.targets.first().is_some_and(|it| it.object == ObjectId::NULL);
                if has_null && self.non_null.borrow_mut().holds(register, self.point) {
                    Rc::make_mut(&mut reading.targets).retain(|it| it.object != ObjectId::NULL);
                }
                reading
            }
            Version::Constant(Operand::Integer { value: 0, .. }) => only(start_of(ObjectId::NULL)),
            Version::Constant(Operand::Address(place)) => {
                self.address(place).map_or(Reading::gap(Gap::OptimisedAway), only)
            }
            Version::Constant(_) | Version::OptimisedAway => Reading::gap(Gap::OptimisedAway),
        }
    }

    fn address(&self, place: &ir::Place) -> Option<Location> {
        let object = self.names.model.named_object(self.point.body, place)?;
        let offset = place.path.iter().try_fold(0_i64, |sum, step| {
            sum.checked_add(match *step {
                ir::Step::Offset(bytes) => bytes,
                ir::Step::Member { offset, .. } => offset as i64,
                ir::Step::Element { index, size } => index?.checked_mul(size as i64)?,
                ir::Step::Typed { .. } | ir::Step::AnyType => 0,
                ir::Step::Unknown => return None,
            })
        });
        Some(
            offset
                .map_or(Location::whole(object), |offset| Location { offset, ..start_of(object) }),
        )
    }

    fn designate(
        &self,
        variable: &Variable,
        expression: &Expression,
    ) -> Result<(Subject, ir::TypeId)> {
        let Expression { text, steps, .. } = expression;
        let (mut subject, mut ty, mut last_member) = (self.start(variable), variable.ty, None);
        for step in steps {
            (subject, ty) = match (step, self.shape(ty)) {
                (Step::Dereference, &Shape::Pointer { pointee }) => (self.follow(subject), pointee),
                (Step::Dereference, &Shape::Array { element }) => (subject, element),
                (&Step::Element(index), &Shape::Pointer { pointee }) => {
                    (self.element(self.follow(subject), None, pointee, index), pointee)
                }
                (&Step::Element(index), &Shape::Array { element }) => {
                    (self.element(subject, Some(ty), element, index), element)
                }
                (Step::Member(name), Shape::Record { .. }) => {
                    let member = members::find(self.names.model, ty, last_member, name)?;
                    last_member = Some(member);
                    (moved(subject, |at| shifted(at, member.offset)), member.ty)
                }
                (Step::Member(name), Shape::Pointer { .. }) => {
                    bail!("in `{text}`, `.{name}` follows a pointer; write `->{name}`")
                }
                (Step::Member(name), _) => bail!("in `{text}`, `{name}` follows no struct"),
                _ => bail!("in `{text}`, what is dereferenced or indexed is no pointer or array"),
            };
        }
        Ok((subject, ty))
    }

    /// `array` is `None` behind a pointer.
    fn element(
        &self,
        first: Subject,
        array: Option<ir::TypeId>,
        element: ir::TypeId,
        index: Option<u32>,
    ) -> Subject {
        let size = |ty| self.names.model.program.types[ty].size.filter(|&size| size > 0);
        moved(first, |at| match (index, size(element), array) {
            (Some(0), ..) => at,
            (Some(index), Some(size), _) => shifted(at, size.saturating_mul(index.into())),
            (None, Some(stride), Some(array)) if at.spread.is_none() => {
                let end = size(array).map(|size| at.offset + size as i64);
                Location { spread: Some(Spread { stride: stride as i64, width: 1, end }), ..at }
            }
            _ => Location::whole(at.object),
        })
    }

    /// The memory that a pointer points to.
    fn follow(&self, pointer: Subject) -> Subject {
        let mut addresses = self.value(pointer);
        Rc::make_mut(&mut addresses.targets).retain(|location| location.object.is_real());
        Subject::Memory(addresses)
    }

    fn value(&self, subject: Subject) -> Reading {
        let Reading { targets: cells, gaps, .. } = match subject {
            Subject::Value(value) => return value,
            Subject::Memory(addresses) => addresses,
        };
        let word = self.names.model.program.unit.pointer_size.into();
        let content = |cell: Location| {
            let held = self.here.iter().filter(
                |fact| matches!(fact.pointer, Pointer::Memory(other) if other.overlaps(cell, word)),
            );
            let content = held.map(|fact| self.reading(fact)).reduce(Reading::or);
            content.unwrap_or(Reading::gap(Gap::Untracked(Some(cell))))
        };
        cells.iter().copied().map(content).fold(Reading { gaps, ..Reading::default() }, Reading::or)
    }
}

fn start_of(object: ObjectId) -> Location {
    Location { object, offset: 0, spread: None }
}

/// A part of an aggregate. GCC keeps no trace of the parts of one that is not in memory.
fn moved(subject: Subject, to_part: impl Fn(Location) -> Location) -> Subject {
    match subject {
        Subject::Memory(at) => Subject::Memory(Reading {
            targets: Rc::new(at.targets.iter().copied().map(to_part).collect()),
            ..at
        }),
        Subject::Value(_) => Subject::Value(Reading::gap(Gap::OptimisedAway)),
    }
}

fn shifted(at: Location, bytes: u64) -> Location {
    if at.is_whole() || bytes > MAX_BYTES {
        return Location::whole(at.object);
    }
    let offset = at.offset + bytes as i64;
    match at.spread {
        None => Location { offset, ..at },
        Some(Spread { stride, width, .. }) if offset % stride + width > stride => {
            Location::whole(at.object)
        }
        Some(spread) => {
            let end = spread.end.map(|end| end + bytes as i64 / spread.stride * spread.stride);
            Location { offset, spread: Some(Spread { end, ..spread }), ..at }
        }
    }
}
