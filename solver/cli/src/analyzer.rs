//! Gets the result of an analysis, from the cache or by solving.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use lfcpa_protocol::ir::{BodyId, DerefId};
use lfcpa_questions::{Frozen, Names};
use lfcpa_solver::{
    Accesses, Analysis, Andersen, Model, NoGccAnswers, Options, Progress, Scope, Solution, Solved,
    gcc_solution,
};

use crate::cost::Cost;
use crate::input::Input;
use crate::method::Method;
use crate::progress::with_spinner;
use crate::result_cache::Entry;

pub const NO_DEREFERENCE: &str = "--exact needs a line with a dereference";

const FOCUSED_BUDGET: f64 = 4.0;

/// One program, lowered once for any number of analyses. Each [`Cost`] includes the lowering, and
/// Andersen's analysis if it starts from that.
pub struct Analyzer<'a> {
    pub input: &'a Input,
    pub model: Model<'a>,
    lowering: Cost,
    options: Options,
    shows_progress: bool,
    uses_cache: bool,
    /// How many more solves may start from Andersen's result, which is kept for all but the last.
    andersen_users: Cell<usize>,
    andersen: RefCell<Option<(Andersen, Cost)>>,
    /// A cached result, read while the program was lowered.
    loaded: RefCell<Option<(Entry, (Solved, Cost))>>,
}

/// A cached answer has the time and memory of the solve that made it.
pub struct Answer {
    pub outcome: Outcome,
    /// `None` unless GCC's came from `-fipa-pta`.
    pub time: Option<Duration>,
    /// `None` for GCC's.
    pub peak_bytes: Option<u64>,
}

pub enum Outcome {
    Solved(Box<Solved>),
    Gcc(Box<Solution>),
}

impl Answer {
    pub fn of((solved, cost): (Solved, Cost)) -> Self {
        let outcome = Outcome::Solved(Box::new(solved));
        Self { outcome, time: Some(cost.time), peak_bytes: Some(cost.peak_bytes) }
    }

    pub fn into_solution(self) -> Solution {
        match self.outcome {
            Outcome::Solved(solved) => solved.solution,
            Outcome::Gcc(solution) => *solution,
        }
    }
}

impl<'a> Analyzer<'a> {
    pub fn new(input: &'a Input, options: Options) -> Self {
        let (model, lowering) = Cost::of(|| input.model());
        let (andersen_users, andersen, loaded) = Default::default();
        let (shows_progress, uses_cache) = (true, true);
        Self {
            input,
            model,
            lowering,
            options,
            shows_progress,
            uses_cache,
            andersen_users,
            andersen,
            loaded,
        }
    }

    /// For a command that asks this analysis first.
    pub fn for_method(input: &'a Input, options: Options, method: Method) -> Self {
        let Method::Solver(analysis) = method else { return Self::new(input, options) };
        let entry = Entry::new(input, analysis, &options.read_by(analysis));
        let load = || entry.and_then(|entry| entry.load().map(|found| (entry, found)));
        let (analyzer, loaded) = lfcpa_solver::beside(|| Self::new(input, options), load);
        Self { loaded: loaded.into(), ..analyzer }
    }

    /// For the link, whose terminal belongs to the build.
    pub fn without_progress(self) -> Self {
        Self { shows_progress: false, ..self }
    }

    /// If `fresh`, the cache is neither read nor written.
    pub fn afresh_if(self, fresh: bool) -> Self {
        Self { uses_cache: !fresh, ..self }
    }

    /// Each in turn. Those that start from Andersen's result share it.
    pub fn answers(
        &self,
        methods: &[Method],
    ) -> impl Iterator<Item = (Method, Result<Answer, NoGccAnswers>)> {
        let is_user = |method: &&Method| matches!(method, Method::Solver(it) if it.uses_andersen(&self.options));
        methods.iter().enumerate().map(move |(at, &method)| {
            self.andersen_users.set(methods[at..].iter().filter(is_user).count());
            (method, self.answer(method))
        })
    }

    pub fn answer(&self, method: Method) -> Result<Answer, NoGccAnswers> {
        let Method::Solver(analysis) = method else {
            let answers = &self.input.snapshot.gcc;
            let outcome = Outcome::Gcc(Box::new(gcc_solution(&self.model, answers)?));
            let time = answers.pass_nanoseconds.map(Duration::from_nanos);
            return Ok(Answer { outcome, time, peak_bytes: None });
        };
        Ok(Answer::of(self.solve(analysis)))
    }

    pub fn solve(&self, analysis: Analysis) -> (Solved, Cost) {
        self.solve_with(analysis, &self.options)
    }

    /// A result for these dereferences alone, if that for all leaves one of them in doubt. It is
    /// as a rule far cheaper than an exact one for all, so it gets a larger budget too.
    pub fn solve_exactly_at(&self, analysis: Analysis, derefs: &[DerefId]) -> (Solved, Cost) {
        self.andersen_users.set(2);
        let whole = self.solve(analysis);
        self.andersen_users.set(1);
        if !analysis.is_flow_sensitive() || whole.0.solution.is_exact_at(derefs) {
            return whole;
        }
        let budget = FOCUSED_BUDGET * self.options.budget.max(1.0);
        let options = Options { focus: derefs.to_vec(), budget, ..self.options.clone() };
        let focused = self.solve_with(analysis, &options);
        if focused.0.solution.approximation.gave_up { whole } else { focused }
    }

    /// With the facts at the points of the scope, unless it is GCC's answer.
    pub fn freeze<'n>(&self, names: &'n Names<'n>, answer: Answer, scope: Scope) -> Frozen<'n> {
        let Outcome::Solved(solved) = answer.outcome else {
            return Frozen::of_derefs(names, answer.into_solution());
        };
        let freeze = |progress: Progress| solved.freeze(names.model, scope, progress);
        Frozen::of_points(names, self.with_progress("pairs", freeze))
    }

    /// What all statements touch, or those below `root`. An analysis that does not start from
    /// Andersen's gets that for the calls of libraries.
    pub fn accesses(&self, answer: &mut Answer, root: Option<BodyId>) -> Accesses<'a> {
        let (input, mut own) = ((&self.model, &self.input.models.library), None);
        let solution = match &mut answer.outcome {
            Outcome::Solved(solved) => {
                let solution = std::mem::take(&mut solved.solution);
                own = solved.accesses(input, &solution, root);
                solved.solution = solution;
                &solved.solution
            }
            Outcome::Gcc(solution) => solution,
        };
        let by_andersen = || self.solve(Analysis::Andersen).0.accesses(input, solution, root);
        own.or_else(by_andersen).expect("Andersen's analysis has its own result")
    }

    fn solve_with(&self, analysis: Analysis, options: &Options) -> (Solved, Cost) {
        let entry = Entry::new(self.input, analysis, &options.read_by(analysis));
        let entry = entry.filter(|_| self.uses_cache);
        let loaded = self.loaded.take().filter(|(loaded, _)| Some(loaded) == entry.as_ref());
        loaded.map(|(_, found)| found).or_else(|| entry.as_ref()?.load()).unwrap_or_else(|| {
            let solve = |progress: Progress| self.solve_afresh(analysis, options, progress);
            let (solved, cost) = self.with_progress(analysis.name(), solve);
            entry.inspect(|entry| entry.store(&solved, cost));
            (solved, cost)
        })
    }

    fn solve_afresh(
        &self,
        analysis: Analysis,
        options: &Options,
        progress: Progress,
    ) -> (Solved, Cost) {
        let (andersen, before) = analysis.uses_andersen(options).then(|| self.andersen()).unzip();
        let (solved, cost) =
            Cost::of(|| analysis.solve_from(&self.model, andersen, options, progress));
        (solved, before.into_iter().chain([cost]).fold(self.lowering, Cost::then))
    }

    fn andersen(&self) -> (Andersen, Cost) {
        let found =
            self.andersen.take().unwrap_or_else(|| Cost::of(|| Andersen::solve(&self.model)));
        self.andersen.replace((self.andersen_users.get() > 1).then(|| found.clone()));
        found
    }

    pub fn with_progress<T>(&self, label: &str, work: impl FnOnce(Progress) -> T) -> T {
        let work = |remark: &dyn Fn(String)| {
            let shown = Cell::new(0);
            work(&|done: u64, limit: u64| {
                let percent = done / (limit / 100).max(1);
                if shown.replace(percent) != percent {
                    let bar = "#".repeat(percent.min(100).div_ceil(5) as usize);
                    remark(format!("[{bar:-<20}] {percent}% of the work at which it gives up"));
                }
            })
        };
        if self.shows_progress { with_spinner(label, work) } else { work(&drop) }
    }
}
