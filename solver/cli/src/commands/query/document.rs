//! The JSON of `query`. `docs/formats.md` describes it.

use lfcpa_solver::Point;
use serde::Serialize;

use crate::names::Names;
use crate::types_applied::TypesApplied;

#[derive(Serialize)]
pub struct Document {
    pub schema: u32,
    pub analysis: &'static str,
    pub types: TypesApplied,
    pub exact: bool,
    #[serde(flatten)]
    pub answer: Answer,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Answer {
    Pointers { scopes: Vec<Scope> },
    Alias { may_alias: bool, pairs: Vec<Pair> },
    Writers { objects: Vec<Written> },
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
pub struct Place {
    function: String,
    file: String,
    line: u32,
}

impl Place {
    pub fn of(names: &Names, point: Point) -> Self {
        let position = names.model.position(point);
        Self {
            function: names.body(point.body).into(),
            file: position.map(|at| names.model.file_name(at.file).into()).unwrap_or_default(),
            line: position.map_or(0, |at| at.line),
        }
    }
}

/// A line in one function, in one context or in all.
#[derive(Serialize)]
pub struct Scope {
    #[serde(flatten)]
    pub place: Place,
    pub call_string: Option<String>,
    pub reachable: bool,
    pub derefs: Vec<Deref>,
    pub pointers: Vec<Pointer>,
}

impl Scope {
    /// Unreachable, until something is found in it.
    pub fn at(names: &Names, point: Point) -> Self {
        let place = Place::of(names, point);
        Self { place, call_string: None, reachable: false, derefs: vec![], pointers: vec![] }
    }
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
pub struct Deref {
    pub kind: &'static str,
    pub expression: String,
    pub reachable: bool,
    pub targets: Vec<String>,
}

#[derive(Serialize)]
pub struct Pointer {
    pub pointer: String,
    pub when: &'static str,
    pub may: Vec<String>,
    pub must: Option<String>,
    /// False if the analysis has no value for it on some path, as when it is not live.
    pub complete: bool,
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
pub struct Access {
    #[serde(flatten)]
    pub place: Place,
    pub kind: &'static str,
    pub expression: String,
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
pub struct Pair {
    pub accesses: [Access; 2],
    pub shared: Vec<String>,
}

#[derive(Serialize)]
pub struct Written {
    pub object: String,
    pub statements: Vec<Writer>,
    pub library_calls: Vec<Writer>,
    pub reached_unknown_code: bool,
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
pub struct Writer {
    #[serde(flatten)]
    pub place: Place,
    pub what: String,
}
