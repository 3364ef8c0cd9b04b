//! Gets the result of an analysis, from the cache or by solving.

use std::cell::Cell;
use std::time::Duration;

use lfcpa_protocol::ir::DerefId;
use lfcpa_solver::{
    Analysis, Contexts, Model, NoGccAnswers, Options, Solution, Solved, gcc_solution,
};

use crate::cost::Cost;
use crate::input::Input;
use crate::method::Method;
use crate::progress::with_spinner;
use crate::result_cache::Entry;

const FOCUSED_BUDGET: f64 = 4.0;

/// One program, lowered once for any number of analyses. Each [`Cost`] includes the lowering.
pub struct Analyzer<'a> {
    pub input: &'a Input,
    pub model: Model<'a>,
    lowering: Cost,
    options: Options,
    shows_progress: bool,
    uses_cache: bool,
}

/// A cached answer has the time and memory of the solve that made it.
pub struct Answer {
    pub solution: Solution,
    /// `None` for GCC's.
    pub solved: Option<Solved>,
    /// `None` unless GCC's came from `-fipa-pta`.
    pub time: Option<Duration>,
    /// `None` for GCC's.
    pub peak_bytes: Option<u64>,
}

impl Answer {
    pub fn of((solved, cost): (Solved, Cost)) -> Self {
        Self {
            solution: solved.solution.clone(),
            solved: Some(solved),
            time: Some(cost.time),
            peak_bytes: Some(cost.peak_bytes),
        }
    }
}

impl<'a> Analyzer<'a> {
    pub fn new(input: &'a Input, options: Options) -> Self {
        let (model, lowering) = Cost::of(|| input.model());
        Self { input, model, lowering, options, shows_progress: true, uses_cache: true }
    }

    /// For the link, whose terminal belongs to the build.
    pub fn without_progress(self) -> Self {
        Self { shows_progress: false, ..self }
    }

    /// If `fresh`, the cache is neither read nor written.
    pub fn afresh_if(self, fresh: bool) -> Self {
        Self { uses_cache: !fresh, ..self }
    }

    /// For a command that shows liveness, pairs or contexts.
    pub fn in_every_context_if(mut self, shows_facts: bool) -> Self {
        self.options.contexts = shows_facts.then_some(Contexts::Every);
        self
    }

    pub fn answer(&self, method: Method) -> Result<Answer, NoGccAnswers> {
        let Method::Solver(analysis) = method else {
            let answers = &self.input.snapshot.gcc;
            let time = answers.pass_nanoseconds.map(Duration::from_nanos);
            let solution = gcc_solution(&self.model, answers)?;
            return Ok(Answer { solution, solved: None, time, peak_bytes: None });
        };
        Ok(Answer::of(self.solve(analysis)))
    }

    pub fn solve(&self, analysis: Analysis) -> (Solved, Cost) {
        self.with_doubts_resolved(self.solve_with(analysis, &self.options))
    }

    /// A result for these dereferences alone, if that for all leaves one of them in doubt. It is
    /// as a rule far cheaper than an exact one for all, so it gets a larger budget too.
    pub fn solve_exactly_at(&self, analysis: Analysis, derefs: &[DerefId]) -> (Solved, Cost) {
        let whole = self.solve_with(analysis, &self.options);
        if !analysis.is_flow_sensitive() || whole.0.solution.is_exact_at(derefs) {
            return whole;
        }
        let budget = FOCUSED_BUDGET * self.options.budget.max(1.0);
        let options = Options { focus: derefs.to_vec(), budget, ..self.options.clone() };
        let focused = self.solve_with(analysis, &options);
        match &focused.0.solution {
            found if found.is_exact_at(derefs) => focused,
            found if found.approximation.gave_up => self.with_doubts_resolved(whole),
            _ => self.with_doubts_resolved(focused),
        }
    }

    /// The maximal contexts often fit the budget where every context does not.
    fn with_doubts_resolved(&self, (mut solved, cost): (Solved, Cost)) -> (Solved, Cost) {
        let for_sets = Options { contexts: None, ..self.options.clone() };
        if solved.solution.is_exact() || self.are_alike(solved.analysis, &for_sets) {
            return (solved, cost);
        }
        let (other, more) = self.solve_with(solved.analysis, &for_sets);
        solved.solution.resolve_doubts(&other.solution);
        (solved, cost.then(more))
    }

    /// The result in every context and the time that it took, unless `solved` is that already.
    pub fn in_every_context(&self, solved: Solved) -> (Solved, Option<Duration>) {
        let options = Options { contexts: Some(Contexts::Every), ..self.options.clone() };
        let analysis = solved.analysis;
        if self.are_alike(analysis, &options) {
            return (solved, None);
        }
        drop(solved);
        let (solved, cost) = self.solve_with(analysis, &options);
        (solved, Some(cost.time))
    }

    fn are_alike(&self, analysis: Analysis, options: &Options) -> bool {
        options.read_by(analysis, &self.model) == self.options.read_by(analysis, &self.model)
    }

    fn solve_with(&self, analysis: Analysis, options: &Options) -> (Solved, Cost) {
        let entry = Entry::new(self.input, analysis, &options.read_by(analysis, &self.model));
        let entry = entry.filter(|_| self.uses_cache);
        entry.as_ref().and_then(Entry::load).unwrap_or_else(|| {
            let (solved, cost) = self.solve_afresh(analysis, options);
            entry.inspect(|entry| entry.store(&solved, cost));
            (solved, cost)
        })
    }

    fn solve_afresh(&self, analysis: Analysis, options: &Options) -> (Solved, Cost) {
        let solve = |remark: &dyn Fn(String)| {
            let shown = Cell::new(0);
            let progress = |work: u64, limit: u64| {
                let percent = work / (limit / 100).max(1);
                if shown.replace(percent) != percent {
                    let bar = "#".repeat(percent.min(100).div_ceil(5) as usize);
                    remark(format!("[{bar:-<20}] {percent}% of the work at which it gives up"));
                }
            };
            Cost::of(|| analysis.solve(&self.model, options, &progress))
        };
        let (solved, cost) =
            if self.shows_progress { with_spinner(analysis.name(), solve) } else { solve(&drop) };
        (solved, self.lowering.then(cost))
    }
}
