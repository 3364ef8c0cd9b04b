//! The choice of an analysis and of its options.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use lfcpa_solver::{Analysis, Options};

pub fn analysis_parser() -> impl TypedValueParser<Value = Analysis> {
    PossibleValuesParser::new(Analysis::ALL.map(Analysis::name))
        .try_map(|name| Analysis::named(&name).ok_or("no such analysis"))
}

#[derive(clap::Args)]
#[command(next_help_heading = "Tuning")]
pub struct Tuning {
    /// Scale the work that lfcpa and fcpa do before they approximate; `inf` lifts the limit
    #[arg(long, value_name = "FACTOR", value_parser = parse_budget, default_value_t = Options::default().budget)]
    budget: f64,
    /// Let andersen merge the fields of each object
    #[arg(long)]
    no_fields: bool,
    /// The number of categories of shapiro-horwitz
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..), default_value_t = Options::default().categories)]
    categories: u32,
    /// Intersect at most this many runs of shapiro-horwitz [default: all log_K N]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    runs: Option<u32>,
}

impl Tuning {
    pub fn options(&self) -> Options {
        let Self { budget, no_fields, categories, runs } = *self;
        Options { budget, fields: !no_fields, categories, runs }
    }
}

fn parse_budget(text: &str) -> Result<f64, &'static str> {
    let factor = text.parse().ok().filter(|&factor: &f64| factor >= 0.0);
    factor.ok_or("expected a factor such as 0.5, 10 or inf")
}
