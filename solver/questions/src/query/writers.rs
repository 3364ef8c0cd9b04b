//! The statements that may write an object.

use std::collections::{BTreeSet, HashMap};

use itertools::Itertools;
use lfcpa_protocol::ir::{self, Operand};
use lfcpa_solver::{
    CallKind, DerefKind, Facts, Handovers, Model, ObjectId, Point, Pointer, Targets,
};

use super::answer::{self, Answer, Place, Write, Written};
use crate::names::Expressions;
use crate::{Frozen, Names, operands};

type Writer = (Point, Write);

/// `whole` is a flow-insensitive result for all bodies, which has a set for every argument of a call.
pub fn writers(result: &Frozen, whole: &Facts, objects: &[ObjectId]) -> Answer<'static> {
    let (names, mut expressions) = (result.names, Expressions::new(result.model()));
    let is_unknown =
        |pointer| matches!(pointer, Pointer::Memory(at) if at.object == ObjectId::UNKNOWN);
    let held_outside = whole.memory().iter().filter(|fact| is_unknown(fact.pointer));
    let escaped: BTreeSet<_> =
        held_outside.flat_map(|fact| whole.locations(fact.targets)).map(|at| at.object).collect();
    let handovers = Handovers::new(names.model, result.solution());
    let written = |&object: &ObjectId| {
        let identities = handovers.identities(object);
        let mut stores = by_name(result, &mut expressions, object);
        stores.extend(through_pointers(result, &mut expressions, &identities));
        Written {
            object: names.object(object).into(),
            statements: in_source_order(names, stores),
            library_calls: in_source_order(names, library_calls(result, whole, &identities)),
            reached_unknown_code: !escaped.is_disjoint(&identities),
        }
    };
    Answer::Writers { objects: objects.iter().map(written).collect() }
}

fn in_source_order(names: &Names, mut writers: Vec<Writer>) -> Vec<answer::Writer> {
    writers.sort_by_key(|&(point, _)| {
        (names.model.position(point).map(|at| (names.file(at.file), at.line)), point)
    });
    let placed = |(point, what)| answer::Writer { place: Place::of(names, point), what };
    writers.into_iter().map(placed).unique().collect()
}

fn through_pointers(
    result: &Frozen,
    expressions: &mut Expressions,
    objects: &BTreeSet<ObjectId>,
) -> Vec<Writer> {
    let (names, solution) = (result.names, result.solution());
    let stores = names.model.derefs.iter().filter(|(_, deref)| deref.kind == DerefKind::Store);
    let mut writers = Vec::new();
    for (id, deref) in stores {
        let parts: Vec<_> = solution
            .targets(id)
            .iter()
            .copied()
            .filter(|at| objects.contains(&at.object))
            .collect();
        if !parts.is_empty() {
            let (expression, parts) = (expressions.deref(id), names.cells(&parts));
            writers.push((deref.point, Write::Stores { expression, parts }));
        }
    }
    writers
}

fn by_name(result: &Frozen, expressions: &mut Expressions, object: ObjectId) -> Vec<Writer> {
    let model = result.names.model;
    let mut writers = Vec::new();
    for point in
        operands::points(model.program).filter(|it| result.solution().contexts[it.body] > 0)
    {
        for operand in model.statement(point).action.written() {
            if let Operand::Memory { place, .. } = operand
                && operands::named_object(model, point.body, place) == Some(object)
            {
                writers.push((point, Write::Assigns(expressions.place(point.body, place))));
            }
        }
    }
    writers
}

/// A model does not say which bytes its function writes, so those that only read are here too.
fn library_calls(result: &Frozen, whole: &Facts, objects: &BTreeSet<ObjectId>) -> Vec<Writer> {
    let (names, model) = (result.names, result.names.model);
    let direct = model.calls.values().filter_map(|site| {
        let callee =
            operands::library_callee(model.program, model.statement(site.point).action.as_call()?);
        Some((site.point, names.symbol(callee?)))
    });
    let indirect = result.solution().calls.edges().filter_map(|edge| {
        let leaves_ir = edge.kind == CallKind::Indirect && model.body_of(edge.callee).is_none();
        Some((model.calls[edge.site.filter(|_| leaves_ir)?].point, names.function(edge.callee)))
    });
    let mut arguments = Arguments { model, whole, objects, reaches: HashMap::new() };
    let mut writers = Vec::new();
    for (point, callee) in direct.chain(indirect) {
        let Some(call) = model.statement(point).action.as_call() else { continue };
        let passed = call.arguments.iter().positions(|it| arguments.points_to(point.body, it));
        let passed = passed.map(|index| index + 1).collect_vec();
        if !passed.is_empty() && result.solution().contexts[point.body] > 0 {
            writers.push((point, Write::Passes { callee: callee.into(), arguments: passed }));
        }
    }
    writers
}

struct Arguments<'r, 'a> {
    model: &'r Model<'r>,
    whole: &'r Facts<'a>,
    objects: &'r BTreeSet<ObjectId>,
    reaches: HashMap<Targets, bool>,
}

impl Arguments<'_, '_> {
    fn points_to(&mut self, body: ir::BodyId, argument: &Operand) -> bool {
        let register = match argument {
            &Operand::Register(register) => register,
            Operand::Address(place) => match place.base {
                ir::Base::Pointer(register) => register,
                _ => {
                    let named = operands::named_object(self.model, body, place);
                    return named.is_some_and(|object| self.objects.contains(&object));
                }
            },
            _ => return false,
        };
        self.whole.register(body, register).is_some_and(|set| {
            let reaches = || self.whole.locations(set).any(|at| self.objects.contains(&at.object));
            *self.reaches.entry(set).or_insert_with(reaches)
        })
    }
}
