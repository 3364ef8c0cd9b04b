//! The choice of an analysis and of its options.

use std::sync::LazyLock;

use clap::builder::PossibleValue;
use itertools::Itertools;
use lfcpa_solver::{Analysis, Options};
use serde::Serialize;

/// What `--analysis` names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Method {
    Solver(Analysis),
    /// The answers that the snapshot holds.
    Gcc,
}

impl Method {
    pub fn all() -> &'static [Self] {
        static ALL: LazyLock<Vec<Method>> = LazyLock::new(|| {
            Analysis::ALL.into_iter().map(Method::Solver).chain([Method::Gcc]).collect()
        });
        &ALL
    }

    /// Each once, in the order given.
    pub fn these_or_all(chosen: &[Self]) -> Vec<Self> {
        if chosen.is_empty() { Self::all() } else { chosen }.iter().copied().unique().collect()
    }

    pub fn is_flow_sensitive(self) -> bool {
        matches!(self, Self::Solver(analysis) if analysis.is_flow_sensitive())
    }

    /// Whether `why` can explain its sets.
    pub fn has_chains(self) -> bool {
        self.is_flow_sensitive() || self == Self::Solver(Analysis::Andersen)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Solver(analysis) => analysis.name(),
            Self::Gcc => "gcc",
        }
    }
}

impl clap::ValueEnum for Method {
    fn value_variants<'a>() -> &'a [Self] {
        Self::all()
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(self.name().into())
    }
}

#[derive(Serialize, clap::Args)]
#[command(next_help_heading = "Tuning")]
pub struct Tuning {
    /// Scale the work that lfcpa and fcpa do before they approximate; `inf` lifts the limit
    #[arg(long, value_name = "FACTOR", value_parser = parse_budget)]
    #[arg(default_value_t = Options::default().budget)]
    budget: f64,
    /// Let andersen merge the fields of each object
    #[arg(long)]
    no_fields: bool,
    /// The number of categories of shapiro-horwitz
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..))]
    #[arg(default_value_t = Options::default().categories)]
    categories: u32,
    /// Intersect at most this many runs of shapiro-horwitz [default: all log_K N]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    runs: Option<u32>,
}

impl Tuning {
    pub fn options(&self) -> Options {
        let Self { budget, no_fields, categories, runs } = *self;
        Options { budget, fields: !no_fields, categories, runs, ..Options::default() }
    }

    /// The same choices, for another lfcpa's command line.
    pub fn arguments(&self) -> Vec<String> {
        let Self { budget, no_fields, categories, runs } = *self;
        let mut arguments =
            vec![format!("--budget={budget}"), format!("--categories={categories}")];
        arguments.extend(no_fields.then(|| "--no-fields".into()));
        arguments.extend(runs.map(|runs| format!("--runs={runs}")));
        arguments
    }

    /// Those of them that are not the default, each behind a space.
    pub fn chosen(&self) -> String {
        let Options { budget, fields, categories, runs, .. } = Options::default();
        let defaults = Self { budget, no_fields: !fields, categories, runs }.arguments();
        let chosen = self.arguments().into_iter().filter(|it| !defaults.contains(it));
        chosen.map(|it| format!(" {}", it.replace('=', " "))).collect()
    }
}

fn parse_budget(text: &str) -> Result<f64, &'static str> {
    let factor = text.parse().ok().filter(|&factor: &f64| factor >= 0.0);
    factor.ok_or("expected a factor such as 0.5, 10 or inf")
}
