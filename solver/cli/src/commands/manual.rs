//! `lfcpa manual`: the man pages.

use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::CommandFactory;

const EXAMPLES: &str = "\
Examples:
  lfcpa manual ~/.local/share/man/man1 && man lfcpa-analyze";

/// Write a man page for lfcpa and for each command
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    folder: PathBuf,
}

pub fn run(Args { folder }: Args) -> Result<ExitCode> {
    fs::create_dir_all(&folder)
        .and_then(|()| clap_mangen::generate_to(super::Cli::command(), &folder))
        .with_context(|| format!("cannot write man pages to {}", folder.display()))?;
    Ok(ExitCode::SUCCESS)
}
