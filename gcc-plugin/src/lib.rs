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
use compiler::Installation;
pub use error::Error;

/// GCC derives the prefix of the plugin's arguments from this name.
const PLUGIN_FILE: &str = "lfcpa.so";
const RUNTIME_FILE: &str = "lfcpa-trace.o";
const SOLVER_LINK: &str = "lfcpa";

/// Those that GCC's headers include, and that its package may not bring.
const ARITHMETIC_HEADERS: [&str; 3] = ["gmp.h", "mpfr.h", "mpc.h"];

/// Builds the plugin for `gcc` unless the cache has it, and returns its path. It will run `solver`.
pub fn plugin(cache: &Cache, gcc: &Compiler, solver: &Path) -> Result<PathBuf, Error> {
    let installation = gcc.installation()?;
    let key = sources::key(sources::PLUGIN, &installation.identity);
    // The plugin looks for the solver beside itself, and several solvers may share one build.
    let pairing = [key.as_slice(), solver.as_os_str().as_bytes()].concat();
    let paired = cache.entry(("solver", &pairing), &[PLUGIN_FILE, SOLVER_LINK], |folder| {
        let build = |folder: &Path| build_plugin(gcc, &installation, folder);
        let built = cache.entry(("plugin", &key), &[PLUGIN_FILE], build)?;
        fs::copy(built.join(PLUGIN_FILE), folder.join(PLUGIN_FILE))
            .and_then(|_| symlink(solver, folder.join(SOLVER_LINK)))
            .map_err(Error::at(folder))
    })?;
    Ok(paired.join(PLUGIN_FILE))
}

/// What a traced link makes.
#[derive(Clone, Copy)]
pub enum Traced {
    Executable,
    /// An executable without the start files, which runs no constructors.
    OwnStart,
    Library,
}

/// Builds the object file that a traced link takes, unless the cache has it.
pub fn tracing_runtime(cache: &Cache, gcc: &Compiler, traced: Traced) -> Result<PathBuf, Error> {
    let mut key = sources::key(sources::RUNTIME, &gcc.installation()?.identity);
    key.push(traced as u8);
    let built = cache.entry(("runtime", &key), &[RUNTIME_FILE], |folder| {
        let mut command = gcc.command();
        command.args(["-x", "c", "-std=gnu11", "-O2", "-g", "-fPIC", "-c"]);
        command.args(match traced {
            Traced::Executable => None,
            Traced::OwnStart => Some("-DOWN_START"),
            Traced::Library => Some("-DLIBRARY"),
        });
        // GCC must not turn a loop into a call of a function that the program may redefine.
        command.args(["-fno-builtin", "-fno-tree-loop-distribute-patterns"]);
        sources::compile(sources::RUNTIME, command, &folder.join(RUNTIME_FILE))
    })?;
    Ok(built.join(RUNTIME_FILE))
}

/// Each C++ compiler has its own folders of headers, so a missing one is a reason to try the next.
fn build_plugin(gcc: &Compiler, installation: &Installation, folder: &Path) -> Result<(), Error> {
    let compilers =
        env::var_os("LFCPA_CXX").map_or_else(|| installation.host_compilers(), |it| vec![it]);
    let configuration =
        String::from_iter(gcc.configuration().iter().map(|it| format!("\\{it:03o}")));
    let mut outcome = Ok(());
    for compiler in compilers {
        let mut command = Command::new(compiler);
        command
            .args(["-x", "c++", "-std=gnu++17", "-O1", "-shared", "-fPIC", "-fno-rtti"])
            .arg(format!("-DLFCPA_GCC_CONFIGURATION=\"{configuration}\""))
            .arg(format!("-DLFCPA_GCC_IS_TESTED={}", installation.is_tested()))
            .args(["-fvisibility=hidden", "-isystem"])
            .arg(&installation.plugin_headers);
        if let Some((prefix, _)) = installation.prefix_and_target() {
            command.arg("-idirafter").arg(prefix.join("include"));
        }
        outcome = sources::compile(sources::PLUGIN, command, &folder.join(PLUGIN_FILE));
        let Err(Error::Build { output, .. }) = &outcome else { break };
        let is_missing = |header: &&str| output.contains(&format!(" {header}: "));
        let Some(header) = ARITHMETIC_HEADERS.into_iter().find(is_missing) else { break };
        outcome = Err(Error::MissingArithmetic { header });
    }
    outcome
}
