//! The `lfcpa` command.

mod analyzer;
mod build_inputs;
mod commands;
mod comparison;
mod cost;
mod entries;
mod feedback;
mod heap;
mod input;
mod libraries;
mod listing;
mod method;
mod model_files;
mod object_file;
mod output;
mod progress;
mod result_cache;
mod sources;
mod text_file;
mod types_applied;
mod unused_models;

use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::Arc;

use clap::Parser;
use signal_hook::consts::SIGXFSZ;

/// The exit status of an error. A negative finding is [`ExitCode::FAILURE`].
const ERROR_STATUS: u8 = 2;

fn main() -> ExitCode {
    // At a limit on the size of files, a write then fails like any other. Unlike an ignored signal,
    // a handled one is not passed on to the programs that lfcpa runs.
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::default());
    commands::Cli::parse().run().unwrap_or_else(|error| {
        let _ = writeln!(io::stderr(), "lfcpa: error: {error:#}");
        ExitCode::from(ERROR_STATUS)
    })
}
