//! The record of lost precision: where, why, and what the user can do.

use std::borrow::Cow;
use std::io::{self, Write};

use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_questions::names::{Names, printable};
use lfcpa_questions::operands::library_callee;
use lfcpa_solver::{Cause, Loss, Model, ObjectId, Origin, Point};
use serde::Serialize;

use crate::output::counted;

const SHOWN: usize = 5;

#[derive(Serialize)]
pub struct Row<'a> {
    cause: &'static str,
    /// The object, or the function without a model.
    subject: Option<&'a str>,
    pub function: Option<&'a str>,
    file: Cow<'a, str>,
    line: u32,
    pub derefs: usize,
    #[serde(skip)]
    pub position: Option<ir::Position>,
    #[serde(skip)]
    place: Option<String>,
    #[serde(skip)]
    pub what: String,
    #[serde(skip)]
    pub cure: &'static str,
}

/// Where the object is declared or allocated.
fn home(model: &Model, object: ObjectId) -> (Option<ir::BodyId>, Option<ir::Position>) {
    match model.objects[object].origin {
        Origin::Symbol(symbol) => (None, model.program.symbols[symbol].position),
        Origin::Local(id, local) => {
            let body = &model.program.bodies[id];
            (Some(id), body.locals[local].variable.and_then(|it| body.declarations[it].position))
        }
        Origin::Call(call) => at(model, model.calls[call].point),
        Origin::Fixed | Origin::Synthetic(_) => (None, None),
    }
}

fn at(model: &Model, point: Point) -> (Option<ir::BodyId>, Option<ir::Position>) {
    (Some(point.body), model.position(point))
}

fn row<'a>(names: &'a Names, loss: &Loss) -> Row<'a> {
    const ASK_WHY: &str = "Ask `lfcpa why` how it gets to code for another type.";
    const WITH_TYPES: &str =
        "Trust types if the program allows (--types), or name the allocator that it comes from.";
    let model = names.model;
    let (subject, (body, position)) = match loss.cause {
        Cause::Distance(point) | Cause::Jump(point) => (None, at(model, point)),
        Cause::UnknownCode(point) => {
            let call = model.statement(point).action.as_call();
            (
                call.and_then(|call| library_callee(model.program, call))
                    .map(|it| names.symbol(it)),
                at(model, point),
            )
        }
        Cause::Collapsed(object) | Cause::Merged(object) => {
            (Some(names.object(object)), home(model, object))
        }
        Cause::Widened(point, object) | Cause::CoarseCopy(point, object) => {
            (Some(names.object(object)), at(model, point))
        }
    };
    let it = subject.unwrap_or("this statement");
    let (cause, what, cure) = match loss.cause {
        Cause::Distance(_) => (
            "distance",
            "warning: a distance between two addresses leaves its function".into(),
            "If it leads to another object, sets may lack that. Check with `lfcpa verify`.",
        ),
        Cause::UnknownCode(_) => (
            "unknown-code",
            format!("{it} is unknown code"),
            match subject {
                Some(_) => "Give it a model: `lfcpa models` prints a file to fill in.",
                None => "Build the program's C version of it, if there is one.",
            },
        ),
        Cause::Collapsed(_) => {
            let has_types = model.typed_bodies == model.program.bodies.len();
            let cure = if has_types { ASK_WHY } else { WITH_TYPES };
            ("collapsed", format!("the fields of {it} are not kept apart"), cure)
        }
        Cause::Merged(_) => (
            "merged",
            format!("{it} is mixed up with so many objects that they share their contents"),
            ASK_WHY,
        ),
        Cause::Widened(..) => (
            "widened",
            format!("arithmetic may lead to any of several fields of {it}"),
            "Select the member by name, or use a constant offset.",
        ),
        Cause::CoarseCopy(..) => (
            "copy",
            format!("a copy mixes the fields that it moves into {it}"),
            "Assign the struct, or call memcpy where its operands have one type.",
        ),
        Cause::Jump(_) => (
            "jump",
            "after a longjmp or an exception, memory may hold any value that it ever has".into(),
            "Keep the function that catches it small.",
        ),
    };
    Row {
        cause,
        subject,
        function: body.map(|body| names.body(body)),
        file: position.map(|at| model.file_name(at.file)).unwrap_or_default(),
        line: position.map_or(0, |at| at.line),
        derefs: loss.derefs,
        position,
        place: position.map(|at| format!("{}:{}", names.file(at.file), at.line)),
        what,
        cure,
    }
}

/// One for each cause, subject and line.
pub fn rows<'a>(names: &'a Names, losses: &[Loss]) -> Vec<Row<'a>> {
    let rows = losses.iter().map(|loss| row(names, loss));
    rows.unique_by(|row| (row.cause, row.subject, row.place.clone())).collect()
}

/// The weightiest, with each cause at most twice.
pub fn write(out: &mut dyn Write, rows: &[Row]) -> io::Result<()> {
    let weighty = rows.iter().filter(|row| row.derefs > 0 || row.cause == "distance");
    let mut shown = Vec::<&Row>::new();
    for row in weighty.unique_by(|row| (row.cause, row.subject.ok_or(&row.place))) {
        if shown.len() < SHOWN && shown.iter().filter(|it| it.cause == row.cause).count() < 2 {
            shown.push(row);
        }
    }
    if !shown.is_empty() {
        writeln!(out, "\nWhere precision went ({} in the JSON):", counted(rows.len(), "place"))?;
    }
    for Row { place, what, derefs, cure, .. } in shown {
        let place = place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default();
        let weight = (*derefs > 0).then(|| format!(" ({})", counted(*derefs, "dereference")));
        writeln!(out, "  {place}{}{}\n    {cure}", printable(what), weight.unwrap_or_default())?;
    }
    Ok(())
}
