//! The data behind a program's page. `web/data.js` declares the same types.

mod blocks;
mod code;
mod sets;
mod targets;

use itertools::Itertools;
use lfcpa_protocol::ir::DerefId;
use lfcpa_questions::Names;
use lfcpa_questions::observed::Observed;
use lfcpa_questions::verify::check::{self, Miss};
use lfcpa_solver::{DerefKind, Location, Solution};
use serde::Serialize;

pub use self::blocks::Blocks;
use self::code::Code;
pub use self::code::{Files, Text};
use self::targets::{Numbering, Targets};
use crate::commands::analyze::losses;
use crate::comparison::Study;
use crate::method::Method;

/// What the page needs to open. The sources and the [`Blocks`] are read when they are asked for.
#[derive(Serialize)]
pub struct Data<'a> {
    commands: Commands,
    #[serde(flatten)]
    code: Code<'a>,
    analyses: Vec<Analysis>,
    targets: Targets<'a>,
    /// With traces: by mark, how often it ran.
    counts: Option<Vec<u64>>,
    losses: Vec<Loss>,
}

/// The starts of commands with the report's own input and options, as a shell reads them.
#[derive(Serialize)]
pub struct Commands {
    pub why: String,
    pub report: String,
}

#[derive(Serialize)]
struct Analysis {
    name: &'static str,
    exact: bool,
    /// What it means that a dereference has no set.
    absent: &'static str,
    /// Whether `why` can explain its sets.
    has_chains: bool,
    /// By mark; -1 for none.
    sets: Vec<i64>,
    /// For each mark that ran: its number, the part of its set that was reached, and what the set lacks.
    runs: Vec<(usize, u32, u32)>,
}

#[derive(Serialize)]
struct Loss {
    /// The file and the line.
    place: Option<(usize, u32)>,
    function: Option<String>,
    what: String,
    cure: &'static str,
    derefs: usize,
}

impl<'a> Data<'a> {
    pub fn new(
        (names, files): (&'a Names<'a>, &Files<'a>),
        study: &Study,
        observed: &Observed,
        losses: Vec<losses::Row>,
        commands: Commands,
    ) -> Self {
        let (code, mut numbering) = (Code::new(files), Numbering::new(names));
        let analyses = study.answered().map(|(method, outcome)| {
            let answers = (method, &outcome.solution);
            Analysis::new(names, answers, observed, &code.derefs, &mut numbering)
        });
        let analyses = analyses.collect();
        let counts = || code.derefs.iter().map(|&deref| observed.count(deref)).collect();
        let loss = |row: losses::Row| Loss {
            place: row.position.and_then(|at| Some((files.number(Some(at.file))?, at.line))),
            function: row.function.map(String::from),
            what: row.what,
            cure: row.cure,
            derefs: row.derefs,
        };
        Self {
            commands,
            analyses,
            targets: numbering.finish(),
            counts: (observed.traces > 0).then(counts),
            losses: losses.into_iter().map(loss).collect(),
            code,
        }
    }
}

impl Analysis {
    fn new(
        names: &Names,
        (method, solution): (Method, &Solution),
        observed: &Observed,
        derefs: &[DerefId],
        numbering: &mut Numbering,
    ) -> Self {
        let (model, numbers) = (names.model, numbering.add_all(&solution.sets));
        let is_gcc = method == Method::Gcc;
        let set = |deref: DerefId| {
            solution.derefs[deref]
                .filter(|_| !is_gcc || model.derefs[deref].kind != DerefKind::Call)
        };
        let misses = check::check(model, observed, solution).misses.into_iter();
        let location =
            |&Miss { object, offset, .. }: &Miss| Location { object, offset, spread: None };
        let misses = misses.map(|miss| (miss.deref, location(&miss))).into_group_map();
        let ran = derefs.iter().enumerate().filter(|&(_, &deref)| {
            observed.derefs.contains_key(&deref) && (!is_gcc || set(deref).is_some())
        });
        let run = |(mark, &deref): (usize, &DerefId)| {
            let reached = numbering.add(&check::reached(observed, deref, solution.targets(deref)));
            (mark, reached, numbering.add(misses.get(&deref).map_or(&[], Vec::as_slice)))
        };
        let number = |&deref: &DerefId| set(deref).map_or(-1, |it| numbers[it as usize].into());
        Self {
            name: method.name(),
            exact: solution.is_exact(),
            absent: if is_gcc { "no answer" } else { "unreachable" },
            has_chains: method.has_chains(),
            runs: ran.map(run).collect(),
            sets: derefs.iter().map(number).collect(),
        }
    }
}
