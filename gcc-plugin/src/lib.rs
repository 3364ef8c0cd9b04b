//! Builds the GCC plugin and the tracing runtime, whose sources are embedded here.
//!
//! A plugin loads only into the exact GCC that it was built for, so it cannot be shipped built.

mod cache;
mod compiler;
mod error;
mod sources;

use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

pub use cache::Cache;
pub use compiler::Compiler;
pub use error::Error;

/// GCC derives the prefix of the plugin's arguments from this name.
const PLUGIN_FILE: &str = "lfcpa.so";
const RUNTIME_FILE: &str = "lfcpa-trace.o";

/// Builds the plugin for `gcc` unless the cache has it, and returns its path. It will run `solver`.
pub fn plugin(cache: &Cache, gcc: &Compiler, solver: &Path) -> Result<PathBuf, Error> {
    let installation = gcc.installation()?;
    let key = sources::key(sources::PLUGIN, &installation.identity);
    let built = cache.entry("plugin", &key, |folder| build_plugin(&installation, folder))?;
    // The plugin looks for the solver beside itself, and several solvers may share one build.
    let pairing = [key.as_slice(), solver.as_os_str().as_bytes()].concat();
    let paired = cache.entry("solver", &pairing, |folder| {
        fs::copy(built.join(PLUGIN_FILE), folder.join(PLUGIN_FILE))
            .and_then(|_| symlink(solver, folder.join("lfcpa")))
            .map_err(Error::at(folder))
    })?;
    Ok(paired.join(PLUGIN_FILE))
}

/// Builds the object file that a traced program links, unless the cache has it. A program with
/// its own start does not run constructors.
pub fn tracing_runtime(
    cache: &Cache,
    gcc: &Compiler,
    has_own_start: bool,
) -> Result<PathBuf, Error> {
    let mut key = sources::key(sources::RUNTIME, &gcc.installation()?.identity);
    key.push(has_own_start.into());
    let built = cache.entry("runtime", &key, |folder| {
        let mut command = gcc.command();
        command.args(["-x", "c", "-std=gnu11", "-O2", "-g", "-fPIC", "-c"]);
        command.args(has_own_start.then_some("-DOWN_START"));
        // GCC must not turn a loop into a call of a function that the program may redefine.
        command.args(["-fno-builtin", "-fno-tree-loop-distribute-patterns"]);
        sources::compile(sources::RUNTIME, command, &folder.join(RUNTIME_FILE))
    })?;
    Ok(built.join(RUNTIME_FILE))
}

fn build_plugin(gcc: &compiler::Installation, folder: &Path) -> Result<(), Error> {
    let cxx = env::var_os("LFCPA_CXX").unwrap_or_else(|| gcc.host_cxx());
    let mut command = Command::new(cxx);
    command
        .args(["-x", "c++", "-std=gnu++17", "-O1", "-shared", "-fPIC", "-fno-rtti"])
        .args(["-fvisibility=hidden", "-isystem"])
        .arg(&gcc.plugin_headers);
    sources::compile(sources::PLUGIN, command, &folder.join(PLUGIN_FILE))
}
