//! `lfcpa plugin-path`.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use lfcpa_gcc_plugin::{Cache, Compiler};

use crate::output::{note, to_stdout};

const EXAMPLES: &str = "\
Examples:
  gcc -flto -flto-partition=none -fplugin=$(lfcpa plugin-path) a.c b.c -o prog
  gcc-11 -fplugin=$(lfcpa plugin-path --gcc gcc-11) -fplugin-arg-lfcpa-dump -c a.c";

/// Build the GCC plugin if need be, and print its path
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The GCC that will load the plugin [default: $LFCPA_GCC, or else gcc]
    #[arg(long)]
    gcc: Option<OsString>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let gcc = args.gcc.map_or_else(Compiler::of_user, |command| Compiler::new(&command));
    let path = plugin_for(&gcc)?;
    note_temporary_cache();
    to_stdout(|out| out.write_all(&[path.as_os_str().as_bytes(), b"\n"].concat()))?;
    Ok(ExitCode::SUCCESS)
}

/// The plugin for `gcc` that uses this very program as its solver.
pub fn plugin_for(gcc: &Compiler) -> Result<PathBuf> {
    let solver = std::env::current_exe().context("cannot find the path of lfcpa itself")?;
    Ok(lfcpa_gcc_plugin::plugin(&Cache::of_user()?, gcc, &solver)?)
}

pub fn note_temporary_cache() {
    if let Some(cache) = Cache::of_user().ok().filter(|cache| cache.is_temporary) {
        note(format!(
            "the home folder cannot be written, so the cache is {}; set LFCPA_CACHE_DIR to choose another",
            cache.root().display()
        ));
    }
}
