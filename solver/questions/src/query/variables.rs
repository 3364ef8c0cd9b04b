//! Finds where a source variable is at a point: in memory, or in some version of a register.

use std::collections::{BTreeSet, HashSet};
use std::iter::successors;

use itertools::Itertools;
use lfcpa_protocol::ir::{self, Action, Operand};
use lfcpa_solver::{Model, ObjectId, ObjectKind, Point};

pub struct Variable<'a> {
    pub ty: ir::TypeId,
    pub home: Home<'a>,
}

pub enum Home<'a> {
    /// More than one object if several files have a static variable of that name.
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

/// The variable that `name` means in the statement `asked`, as it is at `point` of the same body.
pub fn find<'a>(model: &Model<'a>, point: Point, asked: Point, name: &str) -> Option<Variable<'a>> {
    let at = model.position(asked)?;
    match declaration(model, asked, at, name) {
        Some(variable) => automatic(model, point, variable),
        None => global(model, at, name),
    }
}

/// Of those in scope, the last to be declared before the line.
fn declaration(
    model: &Model,
    asked: Point,
    at: ir::Position,
    name: &str,
) -> Option<ir::DeclarationId> {
    let body = &model.program.bodies[asked.body];
    let innermost = Some(model.statement(asked).scope);
    let open = successors(innermost, |&scope| body.scopes[scope].enclosing).collect_vec();
    let visible = body.declarations.iter().filter(|(_, it)| {
        model.program.names[it.name] == name
            && it.scope.is_none_or(|scope| open.contains(&scope))
            && it.position.is_none_or(|it| it.file != at.file || it.line <= at.line)
    });
    visible.max_by_key(|(_, it)| (line_before(it.position, at), it.scope)).map(|(id, _)| id)
}

fn line_before(declared: Option<ir::Position>, at: ir::Position) -> Option<u32> {
    declared.filter(|it| it.file == at.file && it.line <= at.line).map(|it| it.line)
}

fn automatic<'a>(
    model: &Model<'a>,
    point: Point,
    variable: ir::DeclarationId,
) -> Option<Variable<'a>> {
    let body = &model.program.bodies[point.body];
    if let Some((id, local)) = body.locals.iter().find(|(_, it)| it.variable == Some(variable)) {
        let home = Home::Memory(vec![model.local_object(point.body, id)]);
        return Some(Variable { ty: local.ty, home });
    }
    let (_, ty) = outside_memory(body).find(|&(other, _)| other == variable)?;
    Some(Variable { ty, home: Home::Versions(reaching_versions(body, point, variable)) })
}

/// The last to be declared before the position in its file, or else all of that name.
fn global<'a>(model: &Model, at: ir::Position, name: &str) -> Option<Variable<'a>> {
    let named = globals(model).filter(|(_, symbol)| symbol.name == name);
    let nearest = named.max_set_by_key(|(_, symbol)| line_before(symbol.position, at));
    let ty = model.objects[nearest.first()?.0].ty?;
    Some(Variable { ty, home: Home::Memory(nearest.into_iter().map(|(id, _)| id).collect()) })
}

/// The automatic variables of a body.
pub fn automatic_names<'a>(model: &Model<'a>, body: ir::BodyId) -> BTreeSet<&'a str> {
    let variables = model.program.bodies[body].declarations.keys();
    variables.map(|variable| model.variable_name(body, variable)).collect()
}

/// All variables that a question in the body may name.
pub fn visible_names<'a>(model: &Model<'a>, body: ir::BodyId) -> BTreeSet<&'a str> {
    let mut names = automatic_names(model, body);
    names.extend(globals(model).map(|(_, symbol)| symbol.name.as_str()));
    names
}

fn globals<'a>(model: &Model<'a>) -> impl Iterator<Item = (ObjectId, &'a ir::Symbol)> {
    let symbols =
        model.program.symbols.iter().map(|(id, symbol)| (model.symbol_object(id), symbol));
    symbols.filter(|&(object, _)| model.objects[object].kind == ObjectKind::Global)
}

/// With repeats.
fn outside_memory(body: &ir::Body) -> impl Iterator<Item = (ir::DeclarationId, ir::TypeId)> {
    let statements = body.blocks.values().flat_map(|block| &block.statements);
    let bound = statements.filter_map(|statement| match statement.action {
        Action::Bind { variable, ty, .. } => Some((variable, ty)),
        _ => None,
    });
    body.registers
        .values()
        .filter_map(|register| Some((register.variable?, register.ty)))
        .chain(bound)
}

/// Walks back along every path to the variable's last definition.
fn reaching_versions(
    body: &ir::Body,
    point: Point,
    variable: ir::DeclarationId,
) -> Vec<Version<'_>> {
    let named = |id: ir::RegisterId| {
        (body.registers[id].variable == Some(variable)).then_some(Version::Register(id))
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
            Action::Bind { variable: bound, value, .. } if *bound == variable => {
                Some(bound_version(value.as_ref()))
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
