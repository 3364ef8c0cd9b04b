//! The statements that may write an object.

use std::collections::{BTreeSet, HashMap};

use itertools::Itertools;
use lfcpa_protocol::ir::{self, Operand};
use lfcpa_solver::{
    CallKind, DerefKind, Handovers, Inspector, Location, Model, ObjectId, Point, Pointer, Targets,
};

use super::Reply;
use super::document::{self, Answer, Place, Written};
use crate::names::Names;
use crate::operands;

/// A statement, and what it does to the object.
type Writer = (Point, String);

/// `whole` reads a flow-insensitive result, which has a set for every argument of a call.
pub fn answer(reply: &mut Reply, mut whole: Inspector, objects: &[ObjectId]) -> Answer {
    let names = reply.names;
    let is_unknown =
        |pointer| matches!(pointer, Pointer::Memory(at) if at.object == ObjectId::UNKNOWN);
    let held_outside = whole.memory().into_iter().filter(|&(pointer, _)| is_unknown(pointer));
    let escaped: BTreeSet<_> =
        held_outside.flat_map(|(_, set)| whole.locations(set)).map(|at| at.object).collect();
    let handovers = Handovers::new(names.model, reply.solution);
    let mut written = Vec::new();
    for &object in objects {
        let name = names.object(object);
        let identities = handovers.identities(object);
        let stores = [by_name(reply, object), through_pointers(reply, &identities)].concat();
        let calls = library_calls(reply, &mut whole, &identities);
        let [stores, calls] = [stores, calls].map(|writers| in_source_order(names, writers));
        let reached_unknown_code = !escaped.is_disjoint(&identities);
        let [statements, library_calls] = [&stores, &calls].map(|writers| {
            let listed = |(point, what): &Writer| document::Writer {
                place: Place::of(names, *point),
                what: what.clone(),
            };
            writers.iter().map(listed).unique().collect()
        });
        written.push(Written {
            object: name.into(),
            statements,
            library_calls,
            reached_unknown_code,
        });
        write_stores(reply, name, stores);
        write_calls(reply, name, calls);
        if reached_unknown_code {
            reply.is_empty = false;
            reply.say(0, format!("{name} may have reached unknown code, which may write it too."));
        }
    }
    Answer::Writers { objects: written }
}

fn in_source_order(names: &Names, mut writers: Vec<Writer>) -> Vec<Writer> {
    writers.sort_by_key(|&(point, _)| {
        (names.model.position(point).map(|at| (names.file(at.file), at.line)), point)
    });
    writers
}

fn write_stores(reply: &mut Reply, object: &str, stores: Vec<Writer>) {
    if stores.is_empty() {
        return reply.say(0, format!("No statement of the program writes {object}."));
    }
    reply.is_empty = false;
    reply.say(0, format!("Statements that may write {object}:"));
    let names = reply.names;
    let line = |(point, what): Writer| {
        format!("{} in {}: {what}", names.line(point), names.body(point.body))
    };
    stores.into_iter().map(line).unique().for_each(|line| reply.say(1, line));
}

/// By function and argument, so that a reader can pass over all calls of `printf` at once.
fn write_calls(reply: &mut Reply, object: &str, calls: Vec<Writer>) {
    if calls.is_empty() {
        return;
    }
    reply.is_empty = false;
    reply.say(0, format!("Functions without IR that get a pointer to {object}:"));
    let lines = calls.into_iter().map(|(point, what)| (what, reply.names.line(point))).unique();
    for (what, lines) in lines.into_group_map().into_iter().sorted() {
        reply.say(1, format!("{what}: {}", reply.list(&lines)));
    }
}

fn through_pointers(reply: &mut Reply, objects: &BTreeSet<ObjectId>) -> Vec<Writer> {
    let (names, solution) = (reply.names, reply.solution);
    let stores = names.model.derefs.iter().filter(|(_, deref)| deref.kind == DerefKind::Store);
    let mut writers = Vec::new();
    for (id, deref) in stores {
        let parts: Vec<Location> = solution
            .targets(id)
            .iter()
            .copied()
            .filter(|at| objects.contains(&at.object))
            .collect();
        if !parts.is_empty() {
            let (store, parts) = (reply.expressions.deref(id), reply.list(&names.cells(&parts)));
            writers.push((deref.point, format!("store {store} reaches {parts}")));
        }
    }
    writers
}

fn by_name(reply: &mut Reply, object: ObjectId) -> Vec<Writer> {
    let model = reply.names.model;
    let mut writers = Vec::new();
    for point in operands::points(model.program).filter(|it| reply.solution.contexts[it.body] > 0) {
        for operand in model.statement(point).action.written() {
            if let Operand::Memory { place, .. } = operand
                && operands::named_object(model, point.body, place) == Some(object)
            {
                writers.push((
                    point,
                    format!("assigns {}", reply.expressions.place(point.body, place)),
                ));
            }
        }
    }
    writers
}

/// A model does not say which bytes its function writes, so those that only read are here too.
fn library_calls(
    reply: &Reply,
    whole: &mut Inspector,
    objects: &BTreeSet<ObjectId>,
) -> Vec<Writer> {
    let (names, model) = (reply.names, reply.names.model);
    let direct = model.calls.values().filter_map(|site| {
        let callee =
            operands::library_callee(model.program, model.statement(site.point).action.as_call()?);
        Some((site.point, names.symbol(callee?)))
    });
    let indirect = reply.solution.calls.edges().filter_map(|edge| {
        let leaves_ir = edge.kind == CallKind::Indirect && model.body_of(edge.callee).is_none();
        Some((model.calls[edge.site.filter(|_| leaves_ir)?].point, names.function(edge.callee)))
    });
    let mut arguments = Arguments { model, whole, objects, reaches: HashMap::new() };
    let mut writers = Vec::new();
    for (point, callee) in direct.chain(indirect) {
        let Some(call) = model.statement(point).action.as_call() else { continue };
        let passed = call.arguments.iter().positions(|it| arguments.points_to(point.body, it));
        let passed = passed.map(|index| index + 1).join(", ");
        if !passed.is_empty() && reply.solution.contexts[point.body] > 0 {
            writers.push((point, format!("{callee}, as argument {passed}")));
        }
    }
    writers
}

struct Arguments<'r, 'a> {
    model: &'r Model<'r>,
    whole: &'r mut Inspector<'a>,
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
            let reaches =
                || self.whole.locations(set).iter().any(|at| self.objects.contains(&at.object));
            *self.reaches.entry(set).or_insert_with(reaches)
        })
    }
}
