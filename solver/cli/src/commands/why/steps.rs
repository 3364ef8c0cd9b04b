//! Puts a chain in words, with one step for each source line that it passes.

use std::collections::HashMap;

use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_questions::names::{Expressions, Names};
use lfcpa_solver::{
    DerefKind, Flow, FlowStep, FunctionId, Location, ObjectId, ObjectKind, Origin, Start,
};
use serde::Serialize;

use crate::sources::Sources;

/// A step in code without a source has the place of the step before it, or else of the next.
#[derive(Serialize)]
pub struct Step {
    file: String,
    line: u32,
    pub function: String,
    pub what: String,
    pub source: Option<String>,
    /// As the text shows it; `None` without a source.
    #[serde(skip)]
    pub place: Option<String>,
}

pub struct Teller<'a> {
    names: &'a Names<'a>,
    pub sources: Sources<'a>,
    texts: HashMap<ir::FileId, Option<String>>,
}

/// A step before those of one line are joined.
struct Deed {
    function: FunctionId,
    position: Option<ir::Position>,
    /// `None` for a plain copy, which is told only if its line does nothing else.
    what: Option<String>,
}

impl<'a> Teller<'a> {
    pub fn new(names: &'a Names<'a>, sources: Sources<'a>) -> Self {
        Self { names, sources, texts: HashMap::new() }
    }

    pub fn tell(&mut self, chain: &[FlowStep], end: Start, object: ObjectId) -> Vec<Step> {
        let mut deeds: Vec<_> = chain.iter().map(|step| self.deed(step, object)).collect();
        deeds.push(self.last_deed(end));
        // Addresses and parameters are set up on entry, for the statement that uses them.
        for index in (1..deeds.len()).rev() {
            let (function, position) = (deeds[index].function, deeds[index].position);
            if deeds[index - 1].function == function {
                deeds[index - 1].position = deeds[index - 1].position.or(position);
            }
        }
        let mut nearest = deeds.iter().find_map(|deed| deed.position);
        let line_of = |deed: &Deed| (deed.function, deed.position.map(|at| (at.file, at.line)));
        let lines = deeds.chunk_by(|a, b| line_of(a) == line_of(b));
        let step = |deeds: &[Deed]| {
            let Deed { function, position, .. } = deeds[0];
            nearest = position.or(nearest);
            let what = deeds.iter().filter_map(|deed| deed.what.as_deref()).dedup().join(", ");
            Step {
                file: nearest
                    .map(|at| self.names.model.file_name(at.file).into())
                    .unwrap_or_default(),
                line: nearest.map_or(0, |at| at.line),
                function: self.names.function(function).into(),
                what: if what.is_empty() { "copies it".into() } else { what },
                source: position.and_then(|at| self.source_line(at)),
                place: position.map(|at| format!("{}:{}", self.names.file(at.file), at.line)),
            }
        };
        lines.map(step).collect()
    }

    fn source_line(&mut self, at: ir::Position) -> Option<String> {
        let text = self.texts.entry(at.file).or_insert_with(|| self.sources.read(at.file));
        Some(text.as_ref()?.lines().nth(at.line as usize - 1)?.trim().replace('\t', " "))
    }

    fn deed(&self, step: &FlowStep, object: ObjectId) -> Deed {
        let (names, model) = (self.names, self.names.model);
        let mut position = step.point.and_then(|point| model.position(point));
        let (target, cell) = (names.object(object), |at| self.cell(at));
        let what = match step.flow {
            Flow::Copy => None,
            Flow::Address => Some(match model.objects[object].kind {
                ObjectKind::Heap => format!("allocates {target}"),
                ObjectKind::String => "takes the address of a string literal".into(),
                ObjectKind::Unknown => {
                    "gets a pointer to memory that the program did not create".into()
                }
                ObjectKind::Null | ObjectKind::Undefined => format!("makes a pointer {target}"),
                _ => format!("takes the address of {target}"),
            }),
            Flow::Handover => Some(format!("allocates {target}")),
            Flow::Initializer(at) => {
                if let Origin::Symbol(symbol) = model.objects[at.object].origin {
                    position = model.program.symbols[symbol].position;
                }
                Some(format!("{} starts out pointing to {target}", cell(at)))
            }
            Flow::Blank(at) => Some(format!("{} starts out {target}", cell(at))),
            Flow::Store(at) => Some(format!("stores it in {}", cell(at))),
            Flow::Load(at) => Some(format!("loads it from {}", cell(at))),
            Flow::CopyMemory(from, to) => {
                Some(format!("copies it from {} to {}", cell(from), cell(to)))
            }
            Flow::Send(from) => Some(format!(
                "copies it from {}, among too many types to tell such copies apart",
                cell(from)
            )),
            Flow::Deliver(to) => Some(format!("copies it to {}", cell(to))),
            Flow::Share(from, to) => {
                Some(format!("{} may be the same bytes of a pool as {}", cell(from), cell(to)))
            }
            Flow::Pass(callee) => Some(format!("passes it to {}", names.function(callee))),
            Flow::Return => Some("returns it".into()),
            Flow::Receive(callee) => Some(format!("gets it from {}", names.function(callee))),
        };
        let library =
            step.point.and_then(|point| match model.statement(point).action.as_call()?.callee {
                ir::Callee::Direct(symbol) if model.program.symbols[symbol].body().is_none() => {
                    Some(symbol)
                }
                _ => None,
            });
        let what = match (what, library) {
            (Some(what), Some(symbol)) => Some(format!("{} {what}", names.symbol(symbol))),
            (what, _) => what,
        };
        Deed { function: step.function, position, what }
    }

    fn cell(&self, at: Location) -> String {
        match at.object {
            ObjectId::UNKNOWN => "the memory of unknown code".into(),
            _ => self.names.cell(at),
        }
    }

    fn last_deed(&self, end: Start) -> Deed {
        let model = self.names.model;
        let (point, what) = match end {
            Start::Uses(point) => (point, "uses it".into()),
            Start::Deref(deref) => {
                let verb = match model.derefs[deref].kind {
                    DerefKind::Load => "loads",
                    DerefKind::Store => "stores",
                    DerefKind::Call => "calls",
                };
                (
                    model.derefs[deref].point,
                    format!("{verb} {} through it", Expressions::new(model).deref(deref)),
                )
            }
        };
        Deed {
            function: model.function_of(point.body),
            position: model.position(point),
            what: Some(what),
        }
    }
}
