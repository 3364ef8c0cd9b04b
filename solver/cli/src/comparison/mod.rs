//! Several analyses of one program side by side, for `compare`, `batch` and `report`.

mod document;
pub mod tables;

use std::time::{Duration, Instant};

use lfcpa_protocol::Snapshot;
use lfcpa_questions::Names;
use lfcpa_questions::observed::Observed;
use lfcpa_solver::metrics::{ObjectSets, Precision, Remainder, Sample, Sparseness};
use lfcpa_solver::{Facts, Loss, Model, NoGccAnswers, Progress, Solution};

pub use self::document::{Comparison, Executed, PaperTables, ProgramFacts, Row, SampleSize};
use crate::analyzer::{self, Analyzer, Answer};
use crate::cost::milliseconds;
use crate::method::Method;
use crate::output::SCHEMA;
use crate::types_applied::TypesApplied;

/// The answers themselves. [`Self::comparison`] reduces them to figures.
pub struct Study<'a> {
    model: &'a Model<'a>,
    snapshot: &'a Snapshot,
    pub outcomes: Vec<(Method, Result<Outcome, NoGccAnswers>)>,
}

pub struct Outcome {
    pub solution: Solution,
    time: Option<Duration>,
    peak_bytes: Option<u64>,
    pub objects: ObjectSets,
    tables: Option<PaperTables>,
}

pub struct Details<'a> {
    pub method: Method,
    pub losses: Vec<Loss>,
    /// Of all blocks.
    pub facts: Facts<'a>,
}

impl<'a> Study<'a> {
    /// The analyses run in turn, so that each has the machine to itself, and one fixed point is in
    /// memory at a time.
    pub fn run(analyzer: &'a Analyzer, methods: &[Method], count_pairs: bool) -> Self {
        Self::run_all(analyzer, methods, count_pairs, None::<fn(_)>)
    }

    /// Counts the pairs, and shows `visit` the details of the first analysis that is not GCC's.
    pub fn with_details(
        analyzer: &'a Analyzer,
        methods: &[Method],
        visit: impl FnOnce(Details<'a>),
    ) -> Self {
        Self::run_all(analyzer, methods, true, Some(visit))
    }

    fn run_all(
        analyzer: &'a Analyzer,
        methods: &[Method],
        count_pairs: bool,
        mut visit: Option<impl FnOnce(Details<'a>)>,
    ) -> Self {
        let model = &analyzer.model;
        let mut outcome = |method, answer @ Answer { time, peak_bytes, .. }: Answer| {
            let (solution, tables) = match answer.outcome {
                analyzer::Outcome::Solved(mut solved) if count_pairs => {
                    let visit = visit.take().map(|visit| (visit, solved.losses(model)));
                    let (solution, started) = (solved.solution.clone(), Instant::now());
                    let count = |progress: Progress| Sparseness::of(model, *solved, progress);
                    let (counts, facts) = analyzer.with_progress("counting pairs", count);
                    let tables_ms = time.map(|time| milliseconds(time + started.elapsed()));
                    let tables_exact = Some(facts.solution.is_exact());
                    if let Some((visit, losses)) = visit {
                        visit(Details { method, losses, facts });
                    }
                    (solution, Some(PaperTables { counts, tables_exact, tables_ms }))
                }
                _ => (answer.into_solution(), None),
            };
            Outcome { objects: ObjectSets::of(&solution), solution, time, peak_bytes, tables }
        };
        let answers = analyzer.answers(methods);
        let outcomes =
            answers.map(|(method, answer)| (method, answer.map(|it| outcome(method, it))));
        Self { model, snapshot: &analyzer.input.snapshot, outcomes: outcomes.collect() }
    }

    pub fn answered(&self) -> impl Iterator<Item = (Method, &Outcome)> {
        self.outcomes.iter().filter_map(|(method, found)| Some((*method, found.as_ref().ok()?)))
    }

    /// The dereferences that every analysis answers; with `runs`, those of them that ran.
    pub fn sample(&self, runs: Option<&ObjectSets>) -> Sample {
        let answers = |with_gcc: bool| -> Vec<_> {
            let chosen = self.answered().filter(|&(method, _)| with_gcc || method != Method::Gcc);
            chosen.map(|(_, outcome)| &outcome.objects).chain(runs).collect()
        };
        Sample::new(self.model, &answers(true), &answers(false))
    }

    pub fn comparison(&self, observed: &Observed) -> Comparison {
        let model = self.model;
        let runs = (observed.traces > 0).then(|| observed.solution(model));
        let runs = runs.map(|solution| (ObjectSets::of(&solution), solution));
        let sample = self.sample(None);
        let executed_sample = runs.as_ref().map(|(objects, _)| self.sample(Some(objects)));
        let scale = |sample| Scale {
            model,
            sample,
            remainder: self
                .snapshot
                .gcc
                .oracle
                .as_ref()
                .map(|oracle| Remainder::new(sample, oracle)),
        };
        let (compared, executed_scale) = (scale(&sample), executed_sample.as_ref().map(scale));
        let executed =
            executed_scale.as_ref().zip(runs.as_ref()).map(|(scale, (objects, runs))| {
                let real_runs = scale.precision(runs, objects);
                Executed { traces: observed.traces, size: scale.size(), real_runs }
            });
        let row = |(method, outcome): &(Method, Result<Outcome, _>)| {
            let blank = Row { analysis: method.name().into(), ..Row::default() };
            let Outcome { solution, time, peak_bytes, objects, tables } = match outcome {
                Ok(outcome) => outcome,
                Err(cause) => return Row { no_answer: Some(format!("{cause}")), ..blank },
            };
            let precision = |scale: &Scale| {
                let precision = scale.precision(solution, objects);
                let call_targets = precision.call_targets.filter(|_| *method != Method::Gcc);
                Precision { call_targets, ..precision }
            };
            Row {
                exact: Some(solution.is_exact()),
                solve_ms: time.map(milliseconds),
                peak_bytes: *peak_bytes,
                compared: Some(precision(&compared)),
                executed: executed_scale.as_ref().map(precision),
                tables: tables.clone(),
                ..blank
            }
        };
        let analyses = self.outcomes.iter().map(row).collect();
        Comparison {
            schema: SCHEMA,
            types: TypesApplied::of(model),
            entries: Names::new(model).entries().into_iter().map(String::from).collect(),
            functions: model.program.bodies.len(),
            derefs: model.derefs.len(),
            unreachable: sample.unreachable,
            without_target: sample.without_target,
            compared: compared.size(),
            executed,
            analyses,
            program: Some(ProgramFacts::of(self.snapshot)),
        }
    }
}

/// Measures answers on one sample.
struct Scale<'a> {
    model: &'a Model<'a>,
    sample: &'a Sample,
    remainder: Option<Remainder<'a>>,
}

impl Scale<'_> {
    fn size(&self) -> SampleSize {
        SampleSize::of(self.sample, self.remainder.as_ref())
    }

    /// `objects` are those of the solution.
    fn precision(&self, solution: &Solution, objects: &ObjectSets) -> Precision {
        let beyond_gcc = self.remainder.as_ref().and_then(|it| it.parted_by(self.model, solution));
        Precision { beyond_gcc, ..Precision::of(self.model, self.sample, objects) }
    }
}
