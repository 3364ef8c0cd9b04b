//! The options that shape every job.

use serde::{Serialize, Serializer};

use super::suite::Program;
use crate::input::TypesArg;
use crate::method::{Method, Tuning};

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, clap::ValueEnum)]
pub enum Stage {
    /// Leave a snapshot
    Build,
    /// Also run the workloads and leave their traces
    Trace,
    /// Also compare the analyses
    Compare,
}

#[derive(Serialize, clap::Args)]
pub struct Settings {
    /// The last thing to do with each program
    #[arg(long, value_enum, value_name = "STAGE", default_value_t = Stage::Compare)]
    pub stop_after: Stage,
    /// Compare only these analyses
    #[arg(long = "analysis", value_name = "NAME", value_delimiter = ',')]
    #[serde(serialize_with = "by_name")]
    pub analyses: Vec<Method>,
    /// Give the tables of the paper on L-FCPA, with a row for each program
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub tables: bool,
    /// Do not ask GCC's alias oracle, which takes time in the square of a function's size
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub no_oracle: bool,
    /// Build with `lfcpa cc --feedback`
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub feedback: bool,
    /// Run the workloads without tracing, as a check of the build
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub no_trace: bool,
    #[command(flatten)]
    #[serde(skip_serializing_if = "TypesArg::is_default")]
    pub types: TypesArg,
    #[command(flatten)]
    pub tuning: Tuning,
}

impl Settings {
    pub fn runs(&self, program: &Program) -> bool {
        self.stop_after >= Stage::Trace && !program.workloads.is_empty()
    }

    pub fn is_traced(&self, program: &Program) -> bool {
        self.runs(program) && !self.no_trace
    }
}

fn by_name<S: Serializer>(methods: &[Method], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(methods.iter().map(|method| method.name()))
}
