//! Holds static sets against dynamic ones.

use lfcpa_protocol::ir::DerefId;
use lfcpa_solver::{Location, ObjectId, Solution};

use crate::observed::Observed;

/// A target that a run reached and the static set lacks.
#[derive(Debug, PartialEq)]
pub struct Miss {
    pub deref: DerefId,
    pub object: ObjectId,
    /// The lowest that is missing.
    pub offset: i64,
    pub lack: Lack,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lack {
    /// The analysis finds the dereference unreachable.
    Statement,
    Object,
    Offset,
}

pub fn misses(observed: &Observed, solution: &Solution) -> Vec<Miss> {
    let mut misses = Vec::new();
    for (&deref, reached) in &observed.derefs {
        let set = solution.targets(deref);
        for (&object, accesses) in reached {
            let candidates = observed.same_address(object);
            let known: Vec<_> = candidates.iter().flat_map(|&it| locations_in(set, it)).collect();
            let is_missing = |offset: &i64| !known.iter().any(|known| known.covers(*offset));
            let Some(offset) = accesses.offsets.iter().copied().find(is_missing) else { continue };
            let lack = match solution.derefs[deref] {
                None => Lack::Statement,
                Some(_) if known.is_empty() => Lack::Object,
                Some(_) => Lack::Offset,
            };
            misses.push(Miss { deref, object, offset, lack });
        }
    }
    misses
}

fn locations_in(sorted: &[Location], object: ObjectId) -> &[Location] {
    let rest = &sorted[sorted.partition_point(|location| location.object < object)..];
    &rest[..rest.partition_point(|location| location.object == object)]
}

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

/// `runs` is [`Observed::solution`].
pub fn figures(observed: &Observed, runs: &Solution, solution: &Solution) -> Figures {
    let (dynamic_sets, static_sets) = (object_sets(runs), object_sets(solution));
    let mut figures = Figures::default();
    for (&deref, reached) in &observed.derefs {
        let count: f64 = reached.values().map(|accesses| accesses.count as f64).sum();
        let add = |mean: &mut Mean, value: usize| mean.add(value as f64, count);
        let dynamic = runs.derefs[deref].map_or(&[][..], |set| &dynamic_sets[set as usize]);
        let predicted = solution.derefs[deref].map_or(&[][..], |set| &static_sets[set as usize]);
        for (of_sets, set) in [(&mut figures.dynamic, dynamic), (&mut figures.predicted, predicted)]
        {
            add(&mut of_sets.size, set.len());
            add(&mut of_sets.singletons, (set.len() == 1).into());
        }
        add(&mut figures.optimal, (dynamic == predicted).into());
    }
    figures
}

fn object_sets(solution: &Solution) -> Vec<Vec<ObjectId>> {
    let objects = |set: &Vec<Location>| {
        let runs = set.chunk_by(|a, b| a.object == b.object);
        runs.map(|run| run[0].object).filter(|object| object.is_real()).collect()
    };
    solution.sets.iter().map(objects).collect()
}

pub fn executions(observed: &Observed) -> f64 {
    let accesses = observed.derefs.values().flat_map(|reached| reached.values());
    accesses.fold(0.0, |sum, accesses| sum + accesses.count as f64)
}
