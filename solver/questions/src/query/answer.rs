//! The answers to those questions. What is serialised of them is the JSON of `query`, which
//! `docs/formats.md` describes.

use std::collections::BTreeSet;
use std::fmt;
use std::rc::Rc;

use itertools::Itertools;
use lfcpa_solver::{Location, Point};
use serde::{Serialize, Serializer};

use super::Gap;
use crate::Names;

#[derive(Serialize)]
#[serde(untagged)]
pub enum Answer<'a> {
    Pointers {
        scopes: Vec<Scope<'a>>,
    },
    Alias {
        may_alias: bool,
        pairs: Vec<Pair>,
    },
    Accessors {
        #[serde(skip)]
        writes: bool,
        objects: Vec<Accessed>,
    },
    Effects(Effects),
}

impl Answer<'_> {
    /// There is no target, no alias, no writer or reader, or no effect.
    pub fn is_empty(&self) -> bool {
        match self {
            Self::Pointers { scopes } => scopes.iter().all(|Scope { derefs, pointers, .. }| {
                derefs.iter().all(|it| it.targets.is_empty())
                    && pointers.iter().all(|it| it.may.locations.is_empty())
            }),
            Self::Alias { may_alias, .. } => !may_alias,
            Self::Effects(it) => it.reads.all.is_empty() && it.writes.all.is_empty(),
            Self::Accessors { objects, .. } => objects.iter().all(|it| {
                it.statements.is_empty() && it.library_calls.is_empty() && !it.reached_unknown_code
            }),
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
pub struct Place {
    pub function: String,
    file: String,
    line: u32,
    /// `a.c:7`
    #[serde(skip)]
    pub label: String,
}

impl Place {
    pub fn of(names: &Names, point: Point) -> Self {
        let position = names.model.position(point);
        Self {
            function: names.body(point.body).into(),
            file: position.map(|at| names.model.file_name(at.file).into()).unwrap_or_default(),
            line: position.map_or(0, |at| at.line),
            label: names.line(point),
        }
    }
}

/// A line in one function, in one context or in all.
#[derive(Serialize)]
pub struct Scope<'a> {
    #[serde(flatten)]
    pub place: Place,
    pub call_string: Option<String>,
    pub reachable: bool,
    pub derefs: Vec<Deref>,
    pub pointers: Vec<Pointer<'a>>,
    /// For each `when` that has more pointers than were asked for, how many are left out.
    #[serde(skip)]
    pub omitted: Vec<(&'static str, usize)>,
    /// A budget made its context stand for calls with different values.
    #[serde(skip)]
    pub is_merged: bool,
    #[serde(skip)]
    pub absence: Option<Absence>,
}

/// Why a scope has no pointers.
#[derive(Clone, Copy)]
pub enum Absence {
    /// Nothing calls its function.
    Uncalled,
    Unreached,
    /// And the analysis answers only for dereferences.
    NoDereference,
    NothingLive,
}

impl Scope<'_> {
    /// Unreachable, until something is found in it.
    pub(super) fn at(names: &Names, point: Point, absence: Absence) -> Self {
        let (place, absence) = (Place::of(names, point), Some(absence));
        let (call_string, reachable, derefs, pointers, omitted, is_merged) = Default::default();
        Self { place, call_string, reachable, derefs, pointers, omitted, is_merged, absence }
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
pub struct Pointer<'a> {
    pub pointer: String,
    pub when: &'static str,
    pub may: Targets<'a>,
    pub must: Option<String>,
    /// False if the analysis has no value for it on some path, as when it is not live.
    pub complete: bool,
    /// The memory that it may be and that has no value, and the first other cause of a missing one.
    #[serde(skip)]
    pub untracked: Vec<String>,
    #[serde(skip)]
    pub gap: Option<Gap>,
}

/// A line may have thousands of live pointers, so a set is named only if it is shown.
pub struct Targets<'a> {
    pub(super) names: &'a Names<'a>,
    pub(super) locations: Rc<BTreeSet<Location>>,
}

impl Targets<'_> {
    pub fn names(&self) -> Vec<String> {
        self.names.targets(&Vec::from_iter(self.locations.iter().copied()))
    }
}

impl Serialize for Targets<'_> {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        self.names().serialize(output)
    }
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
    #[serde(skip)]
    pub apart: Option<Apart>,
}

/// What keeps two accesses apart.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Apart {
    Unreachable,
    Bytes,
    Objects,
}

#[derive(Serialize)]
pub struct Effects {
    pub function: String,
    pub reachable: bool,
    pub reads: Touched,
    pub writes: Touched,
    /// The functions without a model, and the statements, that run unknown code.
    pub unknown_code: Vec<String>,
}

/// Each list has the labels of members.
#[derive(Serialize)]
#[serde(transparent)]
pub struct Touched {
    pub all: Vec<String>,
    #[serde(skip)]
    pub by_known_code: Vec<String>,
}

#[derive(Serialize)]
pub struct Accessed {
    pub object: String,
    pub statements: Vec<Accessor>,
    pub library_calls: Vec<Accessor>,
    pub reached_unknown_code: bool,
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
pub struct Accessor {
    #[serde(flatten)]
    pub place: Place,
    pub what: Touch,
}

/// What a statement does to an object.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Touch {
    /// These two have the place, which the statement names.
    Assigns(String),
    Reads(String),
    Reaches {
        kind: &'static str,
        expression: String,
        parts: Vec<String>,
    },
    /// The arguments with these numbers lead to it. With none, the library has it already.
    Passes {
        callee: String,
        arguments: Vec<usize>,
    },
}

impl Touch {
    /// In words. `list` joins the parts of the object.
    pub fn shortened(&self, list: impl Fn(&[String]) -> String) -> String {
        match self {
            Self::Assigns(place) => format!("assigns {place}"),
            Self::Reads(place) => format!("reads {place}"),
            Self::Reaches { kind, expression, parts } => {
                format!("{kind} {expression} reaches {}", list(parts))
            }
            Self::Passes { callee, arguments } if arguments.is_empty() => {
                format!("{callee}, which has it without an argument")
            }
            Self::Passes { callee, arguments } => {
                format!("{callee}, as argument {}", arguments.iter().format(", "))
            }
        }
    }
}

impl fmt::Display for Touch {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.shortened(|parts| parts.join(", ")))
    }
}

impl Serialize for Touch {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.collect_str(self)
    }
}
