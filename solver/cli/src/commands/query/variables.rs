//! Finds where a source variable is at a point: in memory, or in some version of a register.

use std::collections::{BTreeSet, HashSet};

use itertools::Itertools;
use lfcpa_protocol::ir::{self, Action, Operand};
use lfcpa_solver::{Model, ObjectId, ObjectKind, Point};

pub struct Variable<'a> {
    pub ty: ir::TypeId,
    pub home: Home<'a>,
}

pub enum Home<'a> {
    /// More than one object if inlining copied the variable.
    Memory(Vec<ObjectId>),
    /// What the paths to the point last gave it.
    Versions(Vec<Version<'a>>),
}

#[derive(Clone, Copy)]
pub enum Version<'a> {
    Register(ir::RegisterId),
    /// Debug information says so.
    Constant(&'a Operand),
    OptimisedAway,
}

/// `at` is the question's position. The innermost variable wins, as far as the IR shows scopes.
pub fn find<'a>(
    model: &Model<'a>,
    point: Point,
    at: ir::Position,
    name: &str,
) -> Option<Variable<'a>> {
    let body = &model.program.bodies[point.body];
    let is_named = |id: Option<ir::NameId>| id.is_some_and(|id| model.program.names[id] == name);
    let declared = outside_memory(body).find(|&(id, _)| is_named(Some(id))).map(|(_, ty)| ty);
    let versions = declared.map(|_| reaching_versions(body, point, is_named)).unwrap_or_default();
    let in_memory = || {
        let locals = body.locals.iter().filter(|(_, local)| is_named(local.name));
        let locals = locals.map(|(id, it)| (model.local_object(point.body, id), it.position));
        let globals = globals(model).filter(|(_, symbol)| symbol.name == name);
        let globals = globals.map(|(id, symbol)| (id, symbol.position));
        nearest_declared(model, locals, at).or_else(|| nearest_declared(model, globals, at))
    };
    let hidden_by = versions.is_empty().then(in_memory).flatten();
    hidden_by.or_else(|| {
        let ty = versions.first().map(|&(ty, _)| ty).or(declared)?;
        Some(Variable { ty, home: Home::Versions(versions.into_iter().map(|it| it.1).collect()) })
    })
}

/// The variables of a body that live in registers.
pub fn register_names<'a>(model: &Model<'a>, body: ir::BodyId) -> BTreeSet<&'a str> {
    let variables = outside_memory(&model.program.bodies[body]);
    variables.map(|(name, _)| model.program.names[name].as_str()).collect()
}

/// All variables that a question in the body may name.
pub fn visible_names<'a>(model: &Model<'a>, body: ir::BodyId) -> BTreeSet<&'a str> {
    let mut names = register_names(model, body);
    let locals = model.program.bodies[body].locals.values().filter_map(|local| local.name);
    names.extend(locals.map(|name| model.program.names[name].as_str()));
    names.extend(globals(model).map(|(_, symbol)| symbol.name.as_str()));
    names
}

fn globals<'a>(model: &Model<'a>) -> impl Iterator<Item = (ObjectId, &'a ir::Symbol)> {
    let symbols =
        model.program.symbols.iter().map(|(id, symbol)| (model.symbol_object(id), symbol));
    symbols.filter(|&(object, _)| model.objects[object].kind == ObjectKind::Global)
}

/// With repeats.
fn outside_memory(body: &ir::Body) -> impl Iterator<Item = (ir::NameId, ir::TypeId)> {
    let statements = body.blocks.values().flat_map(|block| &block.statements);
    let bound = statements.filter_map(|statement| match statement.action {
        Action::Bind { variable, ty, .. } => Some((variable, ty)),
        _ => None,
    });
    body.registers.values().filter_map(|register| Some((register.name?, register.ty))).chain(bound)
}

/// The last to be declared before the position in its file, or else all.
fn nearest_declared<'a>(
    model: &Model,
    objects: impl Iterator<Item = (ObjectId, Option<ir::Position>)>,
    at: ir::Position,
) -> Option<Variable<'a>> {
    let line = |declared: Option<ir::Position>| {
        declared.filter(|it| it.file == at.file && it.line <= at.line).map(|it| it.line)
    };
    let nearest = objects.max_set_by_key(|&(_, declared)| line(declared));
    let ty = model.objects[nearest.first()?.0].ty?;
    Some(Variable { ty, home: Home::Memory(nearest.into_iter().map(|(id, _)| id).collect()) })
}

/// Walks back along every path to the variable's last definition.
fn reaching_versions(
    body: &ir::Body,
    point: Point,
    is_named: impl Fn(Option<ir::NameId>) -> bool,
) -> Vec<(ir::TypeId, Version<'_>)> {
    let named = |id: ir::RegisterId| {
        let register = &body.registers[id];
        is_named(register.name).then_some((register.ty, Version::Register(id)))
    };
    let edges = body.blocks.iter().flat_map(|(id, block)| {
        block.successors.iter().chain(&block.abnormal_successors).map(move |&next| (next, id))
    });
    let predecessors = edges.into_group_map();
    let mut versions = Vec::new();
    let mut visited = HashSet::new();
    let mut pending = vec![(point.block, point.statement as usize)];
    while let Some((block, end)) = pending.pop() {
        let mut backwards = body.blocks[block].statements[..end].iter().rev();
        let last = backwards.find_map(|statement| match &statement.action {
            Action::Bind { variable, ty, value } if is_named(Some(*variable)) => {
                Some((*ty, bound_version(value.as_ref())))
            }
            action => action.defined().find_map(named),
        });
        if last.is_some() {
            versions.extend(last);
        } else if let Some(earlier) = predecessors.get(&block) {
            let new = earlier.iter().filter(|&&block| visited.insert(block));
            pending.extend(new.map(|&block| (block, body.blocks[block].statements.len())));
        } else {
            versions.extend(body.parameters.iter().find_map(|parameter| match *parameter {
                ir::Parameter::Register(register) => named(register),
                _ => None,
            }));
        }
    }
    versions
}

fn bound_version(value: Option<&Operand>) -> Version<'_> {
    match value {
        Some(&Operand::Register(register)) => Version::Register(register),
        Some(constant) => Version::Constant(constant),
        None => Version::OptimisedAway,
    }
}
