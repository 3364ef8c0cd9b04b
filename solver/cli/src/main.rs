//! The `lfcpa` command.

mod analyzer;
mod commands;
mod comparison;
mod cost;
mod feedback;
mod heap;
mod input;
mod listing;
mod method;
mod output;
mod progress;
mod result_cache;
mod sources;
mod text_file;
mod types_applied;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

/// The exit status of an error. A negative finding is [`ExitCode::FAILURE`].
const ERROR_STATUS: u8 = 2;

fn main() -> ExitCode {
    match commands::Cli::parse().run() {
        Ok(status) => status,
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(io::stderr(), "lfcpa: error: {error:#}");
            ExitCode::from(ERROR_STATUS)
        }
    }
}

/// Whether the reader of our output, such as `head`, has had enough.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<io::Error>());
    causes.any(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}
