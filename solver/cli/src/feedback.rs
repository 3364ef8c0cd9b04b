//! Solves for the facts that a link with `--feedback` gives to GCC.

use lfcpa_solver::Analysis;
use lfcpa_solver::feedback::{self, Feedback};

use crate::input::Input;
use crate::method::Method;

/// Without types, FCPA works for minutes on a larger program, such as git, and then gives up.
const MOST_DEREFS: usize = 60_000;

/// It never reads the result cache: a program must not depend on what is in there.
pub fn solve(input: &Input, method: Option<Method>) -> Feedback<'_> {
    let analysis = match method {
        Some(Method::Solver(Analysis::Andersen)) => Analysis::Andersen,
        _ if input.snapshot.counts.derefs > MOST_DEREFS => Analysis::Andersen,
        _ => Analysis::Fcpa,
    };
    feedback::solve(&input.snapshot, &input.models.library, analysis)
}
