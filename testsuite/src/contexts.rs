//! Holds the solver for the maximal contexts to the one for every context.

use std::path::Path;

use lfcpa_solver::{Analysis, Contexts, Options};

use crate::tools::with_model;

/// One line for each dereference at which the two are both exact and differ.
pub fn context_failures(snapshot: &Path) -> Vec<String> {
    with_model(snapshot, |model| {
        let [every, maximal] = [Contexts::Every, Contexts::Maximal].map(|contexts| {
            let options = Options { contexts: Some(contexts), ..Options::default() };
            Analysis::Lfcpa.solve(model, &options, &|_, _| {}).solution
        });
        let differing = model.derefs.iter().filter(|&(id, _)| {
            let [first, second] =
                [&every, &maximal].map(|it| (it.derefs[id].is_some(), it.targets(id)));
            every.is_exact_at(&[id]) && maximal.is_exact_at(&[id]) && first != second
        });
        let describe = |point| format!("{:?}: the maximal contexts differ", model.position(point));
        differing.map(|(_, deref)| describe(deref.point)).collect()
    })
}
