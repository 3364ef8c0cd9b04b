//! A dereference as JSON and CSV identify it.

use std::borrow::Cow;

use lfcpa_protocol::ir;
use lfcpa_solver::Model;
use serde::Serialize;

/// What GCC does not know is empty or 0.
#[derive(Serialize)]
pub struct Site<'a> {
    function: &'a str,
    file: Cow<'a, str>,
    line: u32,
    column: u32,
    pub kind: &'static str,
}

impl<'a> Site<'a> {
    pub fn of(model: &Model<'a>, deref: ir::DerefId) -> Self {
        let deref = &model.derefs[deref];
        let position = model.position(deref.point);
        Self {
            function: model.function_name(model.function_of(deref.point.body)),
            file: position.map(|at| model.file_name(at.file)).unwrap_or_default(),
            line: position.map_or(0, |at| at.line),
            column: position.map_or(0, |at| at.column),
            kind: deref.kind.name(),
        }
    }
}
