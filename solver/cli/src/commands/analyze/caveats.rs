//! Where an answer is larger than the analysis could make it.

use itertools::Itertools;
use lfcpa_solver::Solution;
use lfcpa_solver::metrics::share;
use serde::Serialize;

use lfcpa_questions::Names;

/// What a budget gave up.
#[derive(Serialize)]
pub struct Approximation<'a> {
    pub gave_up: bool,
    pub merged_functions: Vec<&'a str>,
    pub weakened_locations: usize,
    pub crowded_derefs: usize,
    /// The share of the reachable functions that kept all their contexts.
    pub exact_functions: Option<f64>,
    /// The share of the reachable dereferences that are in those functions.
    pub exact_derefs: Option<f64>,
    /// The share of the reachable dereferences whose sets an unlimited budget would not change.
    pub proved_derefs: Option<f64>,
}

impl<'a> Approximation<'a> {
    /// `None` if the solution is exact.
    pub fn of(names: &'a Names, solution: &Solution) -> Option<Self> {
        if solution.is_exact() {
            return None;
        }
        let (model, given_up) = (names.model, &solution.approximation);
        let exact_share = |bodies: Vec<_>| {
            let is_merged =
                |&body| given_up.merged_functions.binary_search(&model.function_of(body));
            let exact = bodies.iter().filter(|body| !given_up.gave_up && is_merged(body).is_err());
            share(exact.count(), bodies.len())
        };
        let bodies = solution.contexts.iter().filter(|&(_, &contexts)| contexts > 0);
        let derefs = model.derefs.iter().filter(|&(id, _)| solution.derefs[id].is_some());
        let reachable = solution.derefs.values().flatten().count();
        let merged = given_up.merged_functions.iter().map(|&function| names.function(function));
        Some(Self {
            gave_up: given_up.gave_up,
            merged_functions: merged.sorted().dedup().collect(),
            weakened_locations: given_up.weakened_locations,
            crowded_derefs: given_up.crowded_derefs,
            exact_functions: exact_share(bodies.map(|(body, _)| body).collect()),
            exact_derefs: exact_share(derefs.map(|(_, deref)| deref.point.body).collect()),
            proved_derefs: share(reachable - given_up.doubtful_derefs.len(), reachable),
        })
    }
}

/// The functions with neither a body nor a model, in order of name.
pub fn unmodelled_functions<'a>(names: &'a Names) -> Vec<&'a str> {
    let symbols = &names.model.program.symbols;
    names.model.unmodelled.iter().map(|&id| symbols[id].name.as_str()).sorted().dedup().collect()
}

/// The functions that look like allocators, but are not declared as one, in order of name.
pub fn likely_allocators<'a>(names: &'a Names) -> Vec<&'a str> {
    let program = names.model.program;
    let name = |&body| program.symbols[program.bodies[body].symbol].name.as_str();
    names.model.likely_allocators.iter().map(name).sorted().dedup().collect()
}
