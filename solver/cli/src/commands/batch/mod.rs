//! `lfcpa batch`: builds, traces and compares every program of a suite.

mod job;
mod log;
mod mentions;
mod paper;
pub mod processes;
mod provenance;
mod queue;
pub mod results;
mod scratch;
mod settings;
mod store;
mod suite;
mod supervisor;
mod table;
mod tree;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::thread;

use anyhow::{Result, ensure};

use self::provenance::Setup;
use self::queue::Queue;
use self::results::{Results, Shard, Status};
use self::settings::Settings;
use self::suite::{Limits, Program};
use crate::output::{SCHEMA, to_stdout};

const EXAMPLES: &str = "\
Examples:
  lfcpa batch suite.toml                      one table for all programs; run it again to resume
  lfcpa batch suite.toml --flag=-O2 --only lua --time-limit 600
  lfcpa batch suite.toml --tables             also Tables 1 to 3 of the paper on L-FCPA
  lfcpa batch suite.toml --shard 2/8 --format json > 2.json
  lfcpa batch --merge *.json                  the table of all eight shards

A suite:
  format = 1
  [[program]]
  name = \"prog\"
  sources = [\"src/*.c\"]
  flags = [\"-Og\"]
  workloads = ['\"$PROGRAM\" \"$SOURCE/input.txt\"']

The exit status is 1 if any program failed.";

/// Build, trace and compare every program of a suite
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[arg(value_name = "SUITE.toml", required_unless_present = "merge")]
    suite: Option<PathBuf>,
    /// Where builds, snapshots, traces and logs go [default: SUITE.batch]
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
    /// How many programs run at once [default: the number of cores]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Take only these programs
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    only: Vec<String>,
    /// Add a compiler flag after the suite's
    #[arg(long = "flag", value_name = "FLAG", allow_hyphen_values = true)]
    flags: Vec<String>,
    #[command(flatten)]
    limits: Limits,
    /// Do every program again instead of resuming
    #[arg(long)]
    fresh: bool,
    /// Take the I-th of every N programs
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Run nothing, and put together the JSON output of all shards
    #[arg(long, value_name = "SHARD.json", num_args = 1.., conflicts_with_all = [
        "suite", "output", "jobs", "only", "flags", "stop_after", "analyses", "Tuning", "Limits",
        "fresh", "shard", "no_oracle", "TypesArg",
    ])]
    merge: Vec<PathBuf>,
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    #[command(flatten)]
    settings: Settings,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
    Csv,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let results = match &args.suite {
        Some(suite) => run_suite(suite, &args)?,
        None => Results::merge(&args.merge)?,
    };
    let tables = args.settings.tables;
    let may_lack_counts = tables && args.suite.is_none();
    ensure!(!may_lack_counts || paper::has_counts(&results), "these shards ran without --tables");
    to_stdout(|out| match args.format {
        Format::Text if tables => {
            table::write_text(out, &results)?;
            writeln!(out)?;
            paper::write_text(out, &results)
        }
        Format::Text => table::write_text(out, &results),
        Format::Json => table::write_json(out, &results, tables),
        Format::Csv if tables => paper::write_csv(out, &results),
        Format::Csv => table::write_csv(out, &results),
    })?;
    let all_ok = results.programs.iter().all(|row| row.status == Status::Ok);
    Ok(if all_ok { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn run_suite(suite: &Path, args: &Args) -> Result<Results> {
    let programs = chosen_programs(suite, args)?;
    // Limits are left out, so that a shard can be run again with larger ones.
    let unlimited = |program: &Program| Program { limits: Limits::default(), ..program.clone() };
    let batch =
        provenance::digest(&(programs.iter().map(unlimited).collect::<Vec<_>>(), &args.settings))?;
    let setup = Setup::of(&programs)?;
    let in_shard = |(position, program)| {
        args.shard.is_none_or(|shard| shard.takes(position)).then_some(program)
    };
    let programs: Vec<_> = programs.into_iter().enumerate().filter_map(in_shard).collect();

    let default_output = Path::new(suite.file_name().unwrap_or_default()).with_extension("batch");
    let queue = Queue {
        settings: &args.settings,
        setup: &setup,
        output: args.output.as_ref().unwrap_or(&default_output),
        workers: args.jobs.or(thread::available_parallelism().ok()).unwrap_or(NonZeroUsize::MIN),
        fresh: args.fresh,
    };
    let programs = queue.run(&programs)?;
    Ok(Results { schema: SCHEMA, batch, shard: args.shard, setup: Some(setup), programs })
}

/// The suite's programs as the command line selects and changes them.
fn chosen_programs(suite: &Path, args: &Args) -> Result<Vec<Program>> {
    let mut programs = suite::read(suite)?;
    let names: Vec<_> = programs.iter().map(|program| program.name.as_str()).collect();
    for name in &args.only {
        let (suite, listed) = (suite.display(), names.join(", "));
        ensure!(names.contains(&name.as_str()), "{suite} has no program `{name}`, only {listed}");
    }
    programs.retain(|program| args.only.is_empty() || args.only.contains(&program.name));
    for program in &mut programs {
        program.flags.extend_from_slice(&args.flags);
        program.limits = args.limits.or(program.limits);
    }
    Ok(programs)
}
