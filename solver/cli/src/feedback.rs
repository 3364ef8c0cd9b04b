//! Solves for the facts that a link with `--feedback` gives to GCC.

use anyhow::{Result, ensure};
use lfcpa_protocol::feedback::Facts;
use lfcpa_solver::{Analysis, Model, Options, feedback};

use crate::input::Input;
use crate::method::Method;

/// Without types, FCPA works for minutes on a larger program, such as git, and then gives up.
const MOST_DEREFS: usize = 60_000;

pub struct Feedback<'a> {
    /// The numbers in the facts are this model's objects.
    pub model: Model<'a>,
    pub facts: Facts,
}

impl<'a> Feedback<'a> {
    /// It never reads the result cache: a program must not depend on what is in there.
    pub fn solve(input: &'a Input, method: Option<Method>) -> Result<Self> {
        let model = Model::cautious(&input.snapshot.program, &input.library);
        let analysis = match method {
            Some(Method::Solver(Analysis::Andersen)) => Analysis::Andersen,
            _ if model.derefs.len() > MOST_DEREFS => Analysis::Andersen,
            _ => Analysis::Fcpa,
        };
        let mut solved = analysis.solve(&model, &Options::default(), &|_, _| {});
        ensure!(!solved.solution.approximation.gave_up, "the analysis gave up");
        let facts = feedback::facts(&model, &input.library, &mut solved);
        Ok(Self { model, facts })
    }
}
