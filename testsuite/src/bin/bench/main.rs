//! Times lfcpa's analyses beside GCC's own pass and SVF, and programs that are built with feedback.
//! It asserts no figure.

mod debian;
mod measure;
mod optimised;
mod pairs;
mod real;
mod scale;
mod sources;
mod svf;

use clap::{Parser, Subcommand};
use lfcpa_testsuite::ANALYSES;
use lfcpa_testsuite::corpus::PROGRAMS;

/// Measure the solver, or what feedback gains; prints Markdown tables
#[derive(Parser)]
struct Args {
    #[command(subcommand)]
    programs: Programs,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Args)]
struct Options {
    #[arg(long, global = true, value_delimiter = ',', default_values = ANALYSES)]
    analysis: Vec<String>,
    /// Each time is the least of this many runs, since other load only adds to it; SVF runs once
    #[arg(long, global = true, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// Give up on a run after this many seconds
    #[arg(long, global = true, default_value_t = 300)]
    time_limit: u32,
}

#[derive(Subcommand)]
enum Programs {
    /// The corpus at -Og, and beside SVF if LFCPA_SVF names its folder
    Corpus {
        #[arg(long, value_delimiter = ',', default_values = PROGRAMS)]
        only: Vec<String>,
    },
    /// The Debian suite at -O2, whose sources testsuite/debian/fetch must have got
    Debian {
        #[arg(long, value_delimiter = ',', default_values = debian::PROGRAMS)]
        only: Vec<String>,
    },
    /// The export, the dump and a first query, on the corpus and the Debian suite
    Pairs {
        #[arg(long, value_delimiter = ',', default_values = [&PROGRAMS[..], &debian::PROGRAMS].concat())]
        only: Vec<String>,
    },
    /// How the time of a command grows with programs of one shape
    Shapes,
    /// Generated programs of loosely coupled parts
    Scale {
        #[arg(long, value_delimiter = ',', default_values_t = [100_000, 1_000_000])]
        statements: Vec<usize>,
    },
    /// How much faster feedback makes the programs of testsuite/optimise/kernels
    Kernels {
        #[arg(long, allow_hyphen_values = true, default_value = "-O3")]
        level: String,
    },
    /// What feedback changes in the corpus; needs valgrind
    Feedback {
        #[arg(long, value_delimiter = ',', default_values = PROGRAMS)]
        only: Vec<String>,
        #[arg(long, allow_hyphen_values = true, default_value = "-O3")]
        level: String,
    },
}

fn main() {
    let Args { programs, options } = Args::parse();
    if cfg!(debug_assertions) {
        eprintln!("bench: this is a debug build; pass --release to cargo for real figures");
    }
    match programs {
        Programs::Corpus { only } => real::run(&only, &options),
        Programs::Debian { only } => debian::run(&only, &options),
        Programs::Pairs { only } => pairs::run(&only, &options),
        Programs::Shapes => pairs::shapes(&options),
        Programs::Scale { statements } => scale::run(&statements, &options),
        Programs::Kernels { level } => optimised::kernels(&level, &options),
        Programs::Feedback { only, level } => optimised::corpus(&only, &level, &options),
    }
}
