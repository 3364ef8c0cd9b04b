//! One module per command, each with its `Args` and a `run` that returns the exit status.
//!
//! Commands print through [`crate::output::to_stdout`], since `println!` panics on a closed pipe.

mod analyze;
mod batch;
mod callgraph;
mod cc;
mod compare;
mod completions;
mod export;
mod lower;
mod manual;
mod models;
mod plugin_path;
mod profile;
mod query;
mod report;
mod serve;
mod stack;
mod verify;
mod why;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  lfcpa cc -Og a.c b.c -o prog    build prog, and capture it in prog.lfcpa
  make CC=\"lfcpa cc\"              the same in an existing build
  lfcpa analyze prog.lfcpa        summarise what its pointers point to
  lfcpa export prog.lfcpa         write the pairs of every basic block to prog.db

Exit status: 0 success, 1 a negative finding, 2 an error.";

/// Liveness-based, flow- and context-sensitive points-to analysis for C, as a GCC plugin
#[derive(Parser)]
#[command(name = "lfcpa", version, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Cc(cc::Args),
    Analyze(analyze::Args),
    Export(export::Args),
    Verify(verify::Args),
    Profile(profile::Args),
    Compare(compare::Args),
    Query(query::Args),
    Why(why::Args),
    Callgraph(callgraph::Args),
    Stack(stack::Args),
    Report(report::Args),
    Batch(batch::Args),
    Models(models::Args),
    Lower(lower::Args),
    PluginPath(plugin_path::Args),
    Completions(completions::Args),
    Manual(manual::Args),
    #[command(hide = true)]
    Serve(serve::Args),
    #[command(hide = true)]
    Watchdog(batch::processes::WatchdogArgs),
}

impl Cli {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self.command {
            Command::Cc(args) => cc::run(args),
            Command::Analyze(args) => analyze::run(args),
            Command::Export(args) => export::run(args),
            Command::Verify(args) => verify::run(args),
            Command::Profile(args) => profile::run(args),
            Command::Compare(args) => compare::run(args),
            Command::Query(args) => query::run(args),
            Command::Why(args) => why::run(args),
            Command::Callgraph(args) => callgraph::run(args),
            Command::Stack(args) => stack::run(args),
            Command::Report(args) => report::run(args),
            Command::Batch(args) => batch::run(args),
            Command::Models(args) => models::run(args),
            Command::Lower(args) => lower::run(args),
            Command::PluginPath(args) => plugin_path::run(args),
            Command::Completions(args) => completions::run(args),
            Command::Manual(args) => manual::run(args),
            Command::Serve(args) => serve::run(args),
            Command::Watchdog(args) => batch::processes::watch(args),
        }
    }
}
