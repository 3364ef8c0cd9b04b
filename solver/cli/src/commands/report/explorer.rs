//! The data behind the page's source view. `explorer.js` declares the same types.

use std::collections::{BTreeMap, HashMap};

use indexmap::IndexSet;
use itertools::Itertools;
use lfcpa_questions::names::{Expressions, Names};
use lfcpa_questions::observed::Observed;
use lfcpa_solver::{DerefKind, Location, ObjectId, Solution};
use serde::Serialize;

use crate::comparison::Study;
use crate::comparison::tables::REAL_RUNS;
use crate::method::Method;
use crate::sources::Sources;

/// How many locations of a set the page holds. `lfcpa query --all` has the rest.
const MAX_TARGETS: usize = 200;

#[derive(Serialize)]
pub struct Explorer<'a> {
    /// The start of the command that explains a target, as a shell reads it.
    why: String,
    analyses: Vec<Column>,
    labels: IndexSet<String>,
    sets: IndexSet<Set>,
    files: Vec<File<'a>>,
}

#[derive(Serialize)]
struct Column {
    name: String,
    /// What it means that a dereference has no set.
    absent: &'static str,
    /// The `--analysis` of `why`, if that can explain its sets.
    explained_by: Option<&'static str>,
}

#[derive(PartialEq, Eq, Hash, Serialize)]
struct Set {
    /// Without `null` and `undefined`.
    objects: usize,
    bounded: bool,
    labels: Vec<usize>,
    /// For each of those, the label of its whole object.
    wholes: Vec<usize>,
    /// How many locations are left out.
    more: usize,
}

#[derive(Serialize)]
struct File<'a> {
    name: &'a str,
    text: Option<String>,
    marks: Vec<Mark>,
}

/// The line, the labels of the kind, the expression and the function, and each analysis's set.
type Mark = (u32, usize, usize, usize, Vec<Option<usize>>);

impl<'a> Explorer<'a> {
    pub fn new(
        names: &'a Names,
        study: &Study,
        observed: &Observed,
        sources: &mut Sources,
        why: String,
    ) -> Self {
        let model = names.model;
        let runs = (observed.traces > 0).then(|| observed.solution(model));
        let solved = study.answered().map(|(method, outcome)| {
            let solution = &outcome.solution;
            let remark = if solution.is_exact() { "" } else { " (approximate)" };
            let absent = if method == Method::Gcc { "no answer" } else { "unreachable" };
            let explained_by = method.has_chains().then(|| method.name());
            (
                Column { name: format!("{}{remark}", method.name()), absent, explained_by },
                (solution, method != Method::Gcc),
            )
        });
        let ran = runs.iter().map(|runs| {
            (
                Column { name: REAL_RUNS.into(), absent: "never ran", explained_by: None },
                (runs, true),
            )
        });
        let (analyses, solutions): (_, Vec<(&Solution, bool)>) = solved.chain(ran).unzip();
        let mut explorer = Self {
            why,
            analyses,
            labels: IndexSet::new(),
            sets: IndexSet::new(),
            files: Vec::new(),
        };

        let mut expressions = Expressions::new(model);
        let mut known_sets = HashMap::new();
        let mut marks = BTreeMap::<_, Vec<_>>::new();
        for (id, deref) in &model.derefs {
            let Some(at) = model.position(deref.point) else { continue };
            let set = |(column, &(solution, has_calls)): (usize, &(&Solution, bool))| {
                let set =
                    solution.derefs[id].filter(|_| has_calls || deref.kind != DerefKind::Call)?;
                let add = || explorer.add_set(names, solution.targets(id));
                Some(*known_sets.entry((column, set)).or_insert_with(add))
            };
            let sets = solutions.iter().enumerate().map(set).collect();
            let texts = [
                deref.kind.name().into(),
                expressions.deref(id),
                names.body(deref.point.body).into(),
            ];
            let [kind, expression, function] =
                texts.map(|text| explorer.labels.insert_full(text).0);
            let of_file = marks.entry((names.file(at.file), at.file)).or_default();
            of_file.push((at.line, kind, expression, function, sets));
        }
        let file = |((name, file), marks): (_, Vec<Mark>)| {
            let marks = marks.into_iter().unique().sorted_by_key(|mark| mark.0).collect();
            File { name, text: sources.read(file), marks }
        };
        Self { files: marks.into_iter().map(file).collect(), ..explorer }
    }

    fn add_set(&mut self, names: &Names, locations: &[Location]) -> usize {
        let objects = locations.iter().map(|at| at.object).filter(|object| object.is_real());
        let (shown, more) = locations.split_at(locations.len().min(MAX_TARGETS));
        let mut label = |text: String| self.labels.insert_full(text).0;
        let real_first = shown.iter().sorted_by_key(|at| !at.object.is_real());
        let labelled =
            real_first.map(|&at| (label(names.cell(at)), label(names.object(at.object).into())));
        let (labels, wholes) = labelled.unique().unzip();
        let set = Set {
            objects: objects.dedup().count(),
            bounded: locations.iter().all(|at| at.object != ObjectId::UNKNOWN),
            labels,
            wholes,
            more: more.len(),
        };
        self.sets.insert_full(set).0
    }
}
