//! How output names things for people: `s.link.next`, `heap@a.c:4.next`, `parse::buffer`.
//!
//! No two objects get one name. `docs/formats.md` describes the notation.

mod demangle;
mod expressions;
mod members;
mod objects;
mod parts;

use std::cell::OnceCell;
use std::collections::HashSet;

use cranelift_entity::PrimaryMap;
use itertools::Itertools;
use lfcpa_protocol::ir;
use lfcpa_solver::{Frame, FunctionId, FunctionOrigin, Location, Model, ObjectId, Point};

pub use self::demangle::demangled;
pub use self::expressions::Expressions;
use self::members::Depth;

pub struct Names<'a> {
    pub model: &'a Model<'a>,
    files: PrimaryMap<ir::FileId, String>,
    objects: OnceCell<PrimaryMap<ObjectId, String>>,
    crowded_lines: OnceCell<HashSet<LineOfCall>>,
}

impl<'a> Names<'a> {
    pub fn new(model: &'a Model<'a>) -> Self {
        Self {
            model,
            files: short_file_names(model),
            objects: OnceCell::new(),
            crowded_lines: OnceCell::new(),
        }
    }

    /// As much of the path's end as tells the file from the program's others.
    pub fn file(&self, file: ir::FileId) -> &str {
        &self.files[file]
    }

    /// `a.c:7`
    pub fn line(&self, point: Point) -> String {
        let position = self.model.position(point);
        position.map_or("(no line)".into(), |at| format!("{}:{}", self.file(at.file), at.line))
    }

    pub fn object(&self, object: ObjectId) -> &str {
        &self.objects.get_or_init(|| objects::unique_names(self.model, &self.files))[object]
    }

    pub fn symbol(&self, symbol: ir::SymbolId) -> &str {
        self.object(self.model.symbol_object(symbol))
    }

    pub fn body(&self, body: ir::BodyId) -> &str {
        self.symbol(self.model.program.bodies[body].symbol)
    }

    /// The entry points that the user has named, if any.
    pub fn entries(&self) -> Vec<&str> {
        self.model.program.entries.iter().map(|&body| self.body(body)).sorted().collect()
    }

    pub fn function(&self, function: FunctionId) -> &str {
        match self.model.function_origin(function) {
            FunctionOrigin::Symbol(symbol) => self.symbol(symbol),
            _ => self.model.function_name(function),
        }
    }

    /// What a pointer points to: the outermost part that starts there, so `&s` is `s`.
    pub fn target(&self, location: Location) -> String {
        self.location(location, Depth::Outermost)
    }

    /// What is read or written: the innermost member there.
    pub fn cell(&self, location: Location) -> String {
        self.location(location, Depth::Innermost)
    }

    /// A pointer's set in order, with each name once.
    pub fn targets(&self, set: &[Location]) -> Vec<String> {
        self.set(set, Depth::Outermost)
    }

    /// A dereference's set in order, with each name once.
    pub fn cells(&self, set: &[Location]) -> Vec<String> {
        self.set(set, Depth::Innermost)
    }

    /// Whether the user may mean the symbol: by any of its spellings, mangled or not.
    pub fn is_name_of(&self, symbol: ir::SymbolId, wanted: &str) -> bool {
        let ir::Symbol { name, link_name, .. } = &self.model.program.symbols[symbol];
        let is_demangled = |it| demangled(link_name, it).is_some_and(|name| name == wanted);
        [name, link_name, self.symbol(symbol)].contains(&wanted)
            || wanted.contains([':', '(']) && (is_demangled(false) || is_demangled(true))
    }

    /// `main (a.c:9)`: a caller, and the line of its call.
    pub fn frame(&self, Frame { caller, site }: Frame) -> String {
        let caller = self.function(caller);
        site.map_or(caller.into(), |site| {
            let point = self.model.calls[site].point;
            let crowded = self.crowded_lines.get_or_init(|| crowded_lines(self.model));
            match self
                .model
                .position(point)
                .filter(|_| crowded.contains(&line_of_call(self.model, site)))
            {
                Some(position) => format!("{caller} ({}:{})", self.line(point), position.column),
                None => format!("{caller} ({})", self.line(point)),
            }
        })
    }

    /// `main (a.c:9) > visit (a.c:4)`
    pub fn call_string(&self, frames: &[Frame]) -> String {
        let calls = frames.iter().map(|&frame| self.frame(frame)).join(" > ");
        if frames.is_empty() { "the program's start".into() } else { calls }
    }

    /// `null` and `undefined` go last, since they say least.
    fn set(&self, set: &[Location], depth: Depth) -> Vec<String> {
        let (special, real) = set.split_at(set.partition_point(|first| !first.object.is_real()));
        real.iter()
            .chain(special)
            .map(|&location| self.location(location, depth))
            .unique()
            .collect()
    }

    fn location(&self, location: Location, depth: Depth) -> String {
        self.object(location.object).to_owned() + &members::suffix(self.model, location, depth)
    }
}

/// A line of a function, and the callee if a call there names it.
type LineOfCall = (ir::BodyId, Option<(ir::FileId, u32)>, Option<ir::SymbolId>);

fn line_of_call(model: &Model, id: ir::CallId) -> LineOfCall {
    let point = model.calls[id].point;
    let callee = match model.call(id).callee {
        ir::Callee::Direct(symbol) => Some(symbol),
        ir::Callee::Indirect { .. } => None,
    };
    (point.body, model.position(point).map(|at| (at.file, at.line)), callee)
}

/// The lines with several calls that only their columns tell apart.
fn crowded_lines(model: &Model) -> HashSet<LineOfCall> {
    model.calls.keys().map(|id| line_of_call(model, id)).duplicates().collect()
}

fn short_file_names(model: &Model) -> PrimaryMap<ir::FileId, String> {
    fn endings(path: &str) -> impl Iterator<Item = &str> {
        path.rmatch_indices('/').map(|(slash, _)| &path[slash + 1..]).chain([path])
    }
    let paths: Vec<_> = model.program.files.keys().map(|file| model.file_name(file)).collect();
    let sharers = paths.iter().unique().flat_map(|path| endings(path)).counts();
    let shortest = |path| endings(path).find(|ending| sharers[ending] == 1).unwrap_or(path);
    paths.iter().map(|path| printable(shortest(path))).collect()
}

/// Escapes control characters, which would break a line or steer a terminal.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}
