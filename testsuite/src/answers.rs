//! The output of `lfcpa analyze --format json`, read as a user's script would.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::tools::{Run, lfcpa};

/// lfcpa's own analyses; `gcc` is not among them.
pub const ANALYSES: [&str; 6] =
    ["lfcpa", "fcpa", "andersen", "one-level-flow", "shapiro-horwitz", "steensgaard"];

#[derive(Debug, Deserialize)]
pub struct Answers {
    pub exact: bool,
    pub locations: Vec<Location>,
    pub sets: Vec<Vec<usize>>,
    pub derefs: Vec<Dereference>,
    pub solve_ms: Option<f64>,
}

#[derive(Debug, Deserialize)]
pub struct Location {
    pub kind: String,
    pub name: String,
    pub object: u64,
}

#[derive(Debug, Deserialize)]
pub struct Dereference {
    pub function: String,
    pub file: String,
    pub line: usize,
    pub kind: String,
    pub reachable: bool,
    pub set: usize,
}

impl Answers {
    pub fn of(snapshot: &Path, analysis: &str) -> Result<Self, String> {
        let mut analyze = lfcpa();
        analyze.arg("analyze").arg(snapshot).args(["--analysis", analysis, "--format", "json"]);
        Ok(analyze.try_exit_with(0)?.json())
    }

    /// The members of a set, without null and undefined.
    pub fn targets(&self, set: usize) -> impl Iterator<Item = &Location> {
        let locations = self.sets[set].iter().map(|&index| &self.locations[index]);
        locations.filter(|location| !["null", "undefined"].contains(&&*location.kind))
    }

    /// The whole objects of each set, without null and undefined.
    pub fn objects(&self) -> Vec<BTreeSet<u64>> {
        let objects = |set| self.targets(set).map(|location| location.object).collect();
        (0..self.sets.len()).map(objects).collect()
    }
}

/// Fails with the report of `lfcpa verify` if a run reached something that a set lacks.
pub fn verify(snapshot: &Path, traces: &[PathBuf], analysis: &str) -> Result<(), String> {
    let mut verify = lfcpa();
    verify.arg("verify").arg(snapshot).args(traces).args(["--analysis", analysis]);
    verify.try_exit_with(0).map(drop)
}
