//! How close static sets come to dynamic ones.

use lfcpa_solver::metrics::ObjectSets;

use crate::observed::Observed;

/// The figures of Mock et al., over the dereferences that ran. Sets are of whole objects, without
/// `null` and `undefined`.
#[derive(Default)]
pub struct Figures {
    pub dynamic: SetFigures,
    pub predicted: SetFigures,
    /// Where the two sets are equal, so that no sound analysis can do better.
    pub optimal: Mean,
}

#[derive(Default)]
pub struct SetFigures {
    pub size: Mean,
    pub singletons: Mean,
}

#[derive(Clone, Copy, Default)]
pub struct Mean {
    sum: f64,
    count: f64,
    weighted_sum: f64,
    weight: f64,
}

impl Mean {
    fn add(&mut self, value: f64, weight: f64) {
        self.sum += value;
        self.count += 1.0;
        self.weighted_sum += value * weight;
        self.weight += weight;
    }

    pub fn plain(self) -> f64 {
        self.sum / self.count
    }

    /// By how often each dereference ran.
    pub fn weighted(self) -> f64 {
        self.weighted_sum / self.weight
    }
}

/// `runs` are the sets of [`Observed::solution`].
pub fn figures(observed: &Observed, runs: &ObjectSets, answers: &ObjectSets) -> Figures {
    let mut figures = Figures::default();
    for (&deref, reached) in &observed.derefs {
        let count: f64 = reached.values().map(|accesses| accesses.count as f64).sum();
        let add = |mean: &mut Mean, value: usize| mean.add(value as f64, count);
        let (dynamic, predicted) = (runs.objects(deref), answers.objects(deref));
        for (of_sets, set) in [(&mut figures.dynamic, dynamic), (&mut figures.predicted, predicted)]
        {
            add(&mut of_sets.size, set.len());
            add(&mut of_sets.singletons, (set.len() == 1).into());
        }
        // A heap block that counts as `unknown` could have had an object of its own.
        let is_named = reached.values().all(|accesses| accesses.unnamed_blocks.is_empty());
        add(&mut figures.optimal, (is_named && dynamic == predicted).into());
    }
    figures
}

pub fn executions(observed: &Observed) -> f64 {
    let accesses = observed.derefs.values().flat_map(|reached| reached.values());
    accesses.fold(0.0, |sum, accesses| sum + accesses.count as f64)
}
